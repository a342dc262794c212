package portal

// RoleClaim records that a subsystem's role was made from an organization's name, and so is no other's.
type RoleClaim struct {
	// Key is the role's name as names compare.
	Key  string `json:"key"`
	Role string `json:"role"`
	// Org is empty for a role that the tool had before anyone wanted it.
	Org string `json:"org"`
}
