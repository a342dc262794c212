//go:build directory

package e2e

import (
	"maps"
	"net/http"
	"testing"

	"github.com/realmsync/realmsync/internal/rig"
)

// setup is one way to federate a directory, for the property test.
type setup struct {
	options rig.FederationOptions
	// more adds to the realm, before anyone is imported.
	more func(*directory)
	// posix makes the groups posixGroups, memberOf has OpenLDAP keep that attribute, nested puts groups
	// in groups, and second federates another directory too.
	posix, memberOf, nested, second bool
}

func groupSettings(pairs ...string) rig.FederationOptions {
	settings := rig.Settings{}
	for i := 0; i < len(pairs); i += 2 {
		settings[pairs[i]] = pairs[i+1]
	}
	return rig.FederationOptions{GroupSettings: settings}
}

const strategy = "user.roles.retrieve.strategy"

// roleMapper makes the directory's groups roles too, of a client or else of the realm.
func roleMapper(client, mode string, more rig.Settings) func(*directory) {
	return func(d *directory) {
		settings := rig.Settings{"roles.dn": rig.LDAPGroups, "mode": mode, "use.realm.roles.mapping": "true"}
		if client != "" {
			settings["use.realm.roles.mapping"], settings["client.id"] = "false", client
		}
		maps.Copy(settings, more)
		d.realm.AddMapper(d.t, d.federation, "role-ldap-mapper", settings)
	}
}

func desk(alwaysRead bool) func(*directory) {
	return func(d *directory) {
		d.realm.AddMapper(d.t, d.federation, "user-attribute-ldap-mapper", attributeMapper("departmentNumber", "desk", alwaysRead))
	}
}

func hardcoded(d *directory) {
	d.realm.CreateGroup(d.t, "fixed", "g-fixed")
	d.realm.Role(d.t, "portal", "g-fixed")
	d.realm.AddMapper(d.t, d.federation, "hardcoded-ldap-group-mapper", rig.Settings{"group": "/fixed/g-fixed"})
	d.realm.AddMapper(d.t, d.federation, "hardcoded-ldap-role-mapper", rig.Settings{"role": "portal.g-fixed"})
	d.realm.AddMapper(d.t, d.federation, "hardcoded-attribute-mapper", rig.Settings{"user.model.attribute": "desk", "attribute.value": "fixed"})
}

func defaults(d *directory) {
	d.realm.Admin(d.t, http.MethodPut, "/default-groups/"+d.realm.CreateGroup(d.t, "g-default"), nil, nil)
	d.realm.Compose(d.t, d.realm.Role(d.t, "", "default-roles-"+d.realm.Name), d.realm.Role(d.t, "", "g-default"))
}

// profile changes the realm's user profile.
func profile(change func(map[string]any)) func(*directory) {
	return func(d *directory) {
		var settings map[string]any
		d.realm.Admin(d.t, http.MethodGet, "/users/profile", nil, &settings)
		change(settings)
		d.realm.Admin(d.t, http.MethodPut, "/users/profile", settings, nil)
	}
}

func all(steps ...func(*directory)) func(*directory) {
	return func(d *directory) {
		for _, step := range steps {
			step(d)
		}
	}
}

var (
	noUnmanaged = profile(func(p map[string]any) { delete(p, "unmanagedAttributePolicy") })
	defaultDesk = profile(func(p map[string]any) {
		p["attributes"] = append(p["attributes"].([]any), map[string]any{
			"name": "desk", "defaultValue": "lobby", "permissions": map[string]any{"view": []string{"admin"}, "edit": []string{"admin"}},
		})
	})
)

var openLDAPSetups = map[string]setup{
	"member":   {more: all(desk(true), noUnmanaged)},
	"memberOf": {memberOf: true, options: groupSettings(strategy, "GET_GROUPS_FROM_USER_MEMBEROF_ATTRIBUTE"), more: desk(false)},
	"posixGroup": {posix: true, options: groupSettings(
		"group.object.classes", "posixGroup", "membership.ldap.attribute", "memberUid", "membership.attribute.type", "UID")},
	"inheritance":   {nested: true, options: groupSettings("preserve.group.inheritance", "true", "groups.path", "/ldap")},
	"group filter":  {options: groupSettings("groups.ldap.filter", "(!(cn=g-1))", "groups.path", "/ldap"), more: defaults},
	"roles":         {more: all(roleMapper("", "READ_ONLY", nil), roleMapper("portal", "READ_ONLY", nil), defaults)},
	"hard-coded":    {more: hardcoded},
	"copied once":   {options: groupSettings("mode", "IMPORT"), more: roleMapper("", "IMPORT", nil)},
	"writable":      {options: rig.FederationOptions{EditMode: "WRITABLE"}, more: all(roleMapper("", "LDAP_ONLY", nil), defaults, desk(true))},
	"unsynced":      {options: rig.FederationOptions{EditMode: "UNSYNCED", Settings: rig.Settings{"cachePolicy": "NO_CACHE"}}, more: desk(false)},
	"not imported":  {options: rig.FederationOptions{NoImport: true}, more: all(hardcoded, defaults, roleMapper("portal", "IMPORT", nil))},
	"two, unpaged":  {second: true, options: rig.FederationOptions{Settings: rig.Settings{"pagination": "false", "cachePolicy": "MAX_LIFESPAN", "maxLifespan": "3600000"}}},
	"custom mapper": {more: all(desk(true), func(d *directory) { d.realm.AddMapper(d.t, d.federation, "title-mapper", nil) })},
	"user profile":  {more: all(desk(true), defaultDesk)},
	"enabled, fine-grained": {more: func(d *directory) {
		d.realm.AddMapper(d.t, d.federation, "user-attribute-ldap-mapper", attributeMapper("employeeType", "enabled", true))
		d.realm.Admin(d.t, http.MethodPut, "", map[string]any{"adminPermissionsEnabled": true, "registrationEmailAsUsername": true}, nil)
	}},
}

var activeDirectorySetups = map[string]setup{
	"member":   {more: desk(true)},
	"memberOf": {options: groupSettings(strategy, "GET_GROUPS_FROM_USER_MEMBEROF_ATTRIBUTE")},
	"nested": {nested: true, options: groupSettings(strategy, "LOAD_GROUPS_BY_MEMBER_ATTRIBUTE_RECURSIVELY"),
		more: roleMapper("portal", "READ_ONLY", rig.Settings{strategy: "LOAD_ROLES_BY_MEMBER_ATTRIBUTE_RECURSIVELY"})},
}

func TestDirectoryChangedAtRandomAgreesWithKeycloak(t *testing.T) {
	t.Parallel()
	for name, s := range openLDAPSetups {
		t.Run(name, func(t *testing.T) { changeAtRandom(newWorld(t), rig.LDAP(t), name, s) })
	}
	t.Run("Active Directory", func(t *testing.T) {
		t.Parallel()
		ldap := rig.ActiveDirectory(t)
		for name, s := range activeDirectorySetups {
			t.Run(name, func(t *testing.T) { changeAtRandom(worldOn(t, rig.Keycloak(t), rig.Address(t)), ldap, name, s) })
		}
	})
}
