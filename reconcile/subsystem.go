package reconcile

import (
	"context"
	"errors"
	"slices"
)

// Subsystem is a tool that we provision. It only lists and applies: what to
// change, and what is ours to change, is decided in this package.
type Subsystem interface {
	// Names returns the account names that a user could take, best first. They
	// depend on the arguments alone, and the last is unique to the user.
	Names(user, username string) []string
	// Accounts returns the accounts that match the filter, ours or not.
	Accounts(ctx context.Context, filter AccountFilter) ([]Account, error)
	// Apply makes the changes and returns one outcome for each, in order. One
	// change that fails does not stop the others. An error means that the tool
	// could not be reached, and that any of the changes may have been made; outcomes
	// that come with it say which are known to be.
	Apply(ctx context.Context, changes []AccountChange) ([]Outcome, error)
}

// Traits are what planning must know about a tool. The zero value is one that
// marks each account with its owner, and keeps nothing else of a person.
type Traits struct {
	// Unmarked tools cannot be relied on for [Account.Owner], so our records decide.
	Unmarked bool
	// FoldsNames tools take two names that differ by case for one.
	FoldsNames bool
	// SignsInByName tools open the account that bears the name which Keycloak sends.
	// The last of [Subsystem.Names] is then only for moving an account out of the way,
	// and NameRule says in words which usernames have no other.
	SignsInByName bool
	NameRule      string
	// BlocksByRoles tools count an account as active while it has a role. A block takes
	// every role, and its end gives back those that were not ours.
	BlocksByRoles bool
	// Filler is a role without rights, for an account that would otherwise have none.
	Filler string
	// Fit returns a user's details as the tool would store them.
	Fit func(user string, p Person) Person
	// Batch is how many accounts the tool changes in about a second.
	Batch int
	// BuiltInRoles are those that the tool comes with. A final "*" stands for any ending.
	// No name that a user chose leads to one.
	BuiltInRoles []string
	// HasRole reports whether a role exists. A tool that cannot tell leaves it nil, or returns [errors.ErrUnsupported].
	HasRole func(ctx context.Context, role string) (bool, error)
}

// Person is what an account says about its user.
type Person struct {
	Email, FirstName, LastName string
}

// AccountFilter selects every account, or those that match any of its lists.
// Emails match in any case. A tool may return more than was asked for.
type AccountFilter struct {
	All    bool
	IDs    []string
	Names  []string
	Emails []string
	Owners []string
}

// Account is a record in a subsystem.
type Account struct {
	// ID is the tool's key for the account. A rename may change it.
	ID   string
	Name string
	Person
	// Owner is the user whose mark the account carries, in tools that can keep one.
	Owner  string
	Active bool
	// Lingering is set for an inactive account that still has open sessions.
	Lingering bool
	// Protected accounts are never adopted: they are the tool's own, privileged,
	// or not a person's.
	Protected bool
	Roles     []string
}

// AccountChange brings one account to its wanted state.
type AccountChange struct {
	// User is the owner, whose mark the account is to carry.
	User string
	// Current is nil for an account that does not exist yet.
	Current *Account
	Name    string
	Person
	// Active false deactivates the account and ends its sessions.
	Active bool
	Add    []string
	Remove []string
}

// Roles returns those that the account is to have, ours or not.
func (c AccountChange) Roles() []string {
	var kept []string
	if c.Current != nil {
		kept = slices.DeleteFunc(slices.Clone(c.Current.Roles), func(role string) bool { return slices.Contains(c.Remove, role) })
	}
	return append(kept, c.Add...)
}

// Reduces reports whether the change takes any access away.
func (c AccountChange) Reduces() bool {
	return len(c.Remove) > 0 || c.Current != nil && c.Current.Active && !c.Active
}

// Outcome is the result of one [AccountChange].
type Outcome struct {
	// ID is the account's key. It is set whenever the account exists afterwards.
	ID string
	// Err says what was not done. Whatever takes access away is done even when
	// a rename or an addition in the same change fails.
	Err error
}

// ErrPermanent marks a failure that an immediate retry cannot mend. The
// account is parked with the reason until the user changes or a sweep runs.
var ErrPermanent = errors.New("permanent failure")

// ErrUnclear marks a failure that may or may not last. The account is parked if it
// comes twice in a row, unless access is still to be taken away.
var ErrUnclear = errors.New("unclear failure")

// permanentError is an [ErrPermanent] that says only its reason.
type permanentError struct{ error }

func (permanentError) Is(target error) bool { return target == ErrPermanent }

func permanent(err error) error { return permanentError{err} }
