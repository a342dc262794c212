package portal

// Roll is what a sweep needs to know of a realm before it loads any user.
type Roll struct {
	Marks []Mark
	// Held lists the users who have held removals.
	Held []string
	// Catalog rises with every change of the catalog, and with any change of a user by hand.
	Catalog int64
	// Seals are those of the last sweep.
	Seals []byte
}

// Mark is one identity on a [Roll].
type Mark struct {
	// User is empty for an identity in conflict.
	Identity, User string
	// Updated is the user's UpdatedAt in microseconds, which differs after every revision.
	Updated int64
	// Federation is the identity's, and Enabled is set if it is neither disabled nor deleted.
	Federation string
	Enabled    bool
}
