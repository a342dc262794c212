package mappers

type syncMode string

const (
	additive syncMode = "additive"
	mirror   syncMode = "mirror"
	managed  syncMode = "managed"
)

// Rules is a compiled [Config]. It never changes.
type Rules struct {
	mode               syncMode
	createOrgs         bool
	defaultRole        string // empty for none
	viewerOnLogin      bool
	welcomes           bool
	requireEntitlement bool
	deniedMessage      string
	admins             admins

	first  string
	realms map[string]*realmRules
}

// realmRules are the rules that apply to one realm.
type realmRules struct {
	trustEmail    bool
	sources       []*source
	static        []Grant
	admins        admins // nil outside onboarding.realms
	viewerOnLogin bool
}

// realm returns the rules of a realm; one that is not configured has none.
func (r *Rules) realm(name string) *realmRules {
	if name == "" {
		name = r.first
	}
	if rules := r.realms[name]; rules != nil {
		return rules
	}
	return &realmRules{}
}

// KeepsManual reports whether manual grants survive a sync: in every mode but managed.
func (r *Rules) KeepsManual() bool { return r.mode != managed }

// CreatesOrganizations reports whether create_organizations is set.
func (r *Rules) CreatesOrganizations() bool { return r.createOrgs }

// RequireEntitlement reports whether only entitled users are admitted.
func (r *Rules) RequireEntitlement() bool { return r.requireEntitlement }

// DeniedMessage is the text, never empty, for a user who is not admitted.
func (r *Rules) DeniedMessage() string { return r.deniedMessage }

// Welcomes reports whether a login alone can grant: static or viewer_on_login is set.
func (r *Rules) Welcomes() bool { return r.welcomes }

// ViewerOnLogin reports whether viewer_on_login is set.
func (r *Rules) ViewerOnLogin() bool { return r.viewerOnLogin }

// TrustsEmail reports whether every address in the realm counts as verified.
// An empty name means the first realm.
func (r *Rules) TrustsEmail(realm string) bool { return r.realm(realm).trustEmail }
