package portal

// The kinds of thing that the config names and the store remembers.
const (
	KindRealm     = "realm"
	KindSubsystem = "subsystem"
	KindOrg       = "organization"
)

// The actions that follow from a change of the config.
const (
	ConfigRename    Action = "config.rename"
	ConfigMove      Action = "config.move"
	ConfigReplace   Action = "config.replace"
	ConfigRemove    Action = "config.remove"
	OrgKeep         Action = "org.keep"
	SubsystemForget Action = "subsystem.forget"
)

// Configured is a realm, a subsystem or an organization, as the config last named it. It outlasts its place there.
type Configured struct {
	Kind string `json:"kind"`
	// Name is folded for an organization.
	Name string `json:"name"`
	// Type is a subsystem's. Place is a digest of where that is, or a realm's id in Keycloak. Each is empty if it is not known.
	Type  string `json:"type"`
	Place string `json:"place"`
	// Position is a realm's in the list, from 1, and is 0 once it has left.
	Position int `json:"position"`
	// NoDefault is set where a default must not take over: for a realm that the
	// rules did not apply to, and for a subsystem whose dashboards had no one organization.
	NoDefault bool `json:"no_default"`
	// Dismissed is set once an admin has accepted what it left live.
	Dismissed bool `json:"dismissed"`
}

// Reconfiguration brings what is stored in line with a config.
type Reconfiguration struct {
	// Basis is what was stored when it was planned.
	Basis   []Configured
	Renames Renames
	// Records are stored after the renames.
	Records []Configured
	// Unheld names the subsystems that have left, and whose holds end.
	Unheld  []string
	Changes []Change
}

// Empty reports whether there is nothing to store.
func (r *Reconfiguration) Empty() bool { return len(r.Renames)+len(r.Records)+len(r.Unheld) == 0 }
