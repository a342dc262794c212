package access

// holders lists, under each permission as it is written, the folded names of the roles that have it.
type holders map[Permission][]string

func holdersOf(roles map[string]*RoleView) holders {
	h := holders{}
	for name, role := range roles {
		for _, p := range role.permissions {
			h[p] = append(h[p], name)
		}
	}
	return h
}

// of returns the roles that have a permission, or a wildcard that covers it.
func (h holders) of(p Permission) map[string]bool {
	roles := map[string]bool{}
	for _, covering := range p.coveredBy() {
		for _, name := range h[covering] {
			roles[name] = true
		}
	}
	return roles
}

// coveredBy returns each permission that [Permission.Covers] this one.
func (p Permission) coveredBy() [4]Permission {
	return [...]Permission{p, {p.Domain, p.Component, Any}, {p.Domain, Any, p.Privilege}, {p.Domain, Any, Any}}
}
