package rig

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/http"
	"strconv"
)

// Settings are those of a federation or a mapper, by their keys in Keycloak.
type Settings map[string]string

// FederationOptions configures [Realm.Federate]. The zero value imports users, read-only.
type FederationOptions struct {
	// Name is random by default.
	Name string
	// NoImport leaves users out of Keycloak's database; their ids are then f:COMPONENT:USERNAME.
	NoImport bool
	// EditMode is READ_ONLY, the default, WRITABLE or UNSYNCED.
	EditMode string
	// GroupsPath is the existing group under which LDAP's groups appear. The default is the top level.
	GroupsPath string
	// Through is a URL that leads to the directory, in place of its own.
	Through string
	// Settings and GroupSettings override those of the federation and of its group mapper.
	Settings, GroupSettings Settings
}

// Federation holds the ids of the components that connect a realm to a directory.
type Federation struct {
	ID            string
	GroupMapperID string
}

// Federate makes a directory's people and groups the realm's, with their emails trusted.
// It imports nobody, and leaves Keycloak's cache policy at its default and its periodic sync off.
func (r *Realm) Federate(ctx context.Context, directory *LDAPServer, options FederationOptions) (f Federation, err error) {
	editMode := cmp.Or(options.EditMode, "READ_ONLY")
	settings := Settings{
		"vendor": "other", "connectionUrl": cmp.Or(options.Through, directory.URL), "readTimeout": "5000", "connectionPooling": "false", "connectionTimeout": "5000",
		"authType": "simple", "bindDn": directory.BindDN, "bindCredential": directory.BindPassword,
		"usersDn": LDAPPeople, "userObjectClasses": "inetOrgPerson", "searchScope": "1", "pagination": "true",
		"usernameLDAPAttribute": "uid", "rdnLDAPAttribute": "uid", "uuidLDAPAttribute": "entryUUID",
		"editMode": editMode, "importEnabled": strconv.FormatBool(!options.NoImport),
		"syncRegistrations": "false", "trustEmail": "true",
	}
	if directory.ActiveDirectory {
		maps.Copy(settings, Settings{
			"vendor": "ad", "userObjectClasses": "person, organizationalPerson, user",
			"usernameLDAPAttribute": "sAMAccountName", "rdnLDAPAttribute": "cn", "uuidLDAPAttribute": "objectGUID",
		})
	}
	maps.Copy(settings, options.Settings)
	f.ID, err = r.Create(ctx, "/components", object{
		"name": cmp.Or(options.Name, unique("ldap-")), "providerId": "ldap", "providerType": "org.keycloak.storage.UserStorageProvider",
		"config": componentConfig(settings),
	})
	if err != nil {
		return Federation{}, err
	}
	groups := Settings{
		"groups.dn": LDAPGroups, "group.object.classes": directory.groupClass(), "group.name.ldap.attribute": "cn",
		"membership.ldap.attribute": "member", "membership.attribute.type": "DN", "membership.user.ldap.attribute": "uid",
		"user.roles.retrieve.strategy": "LOAD_GROUPS_BY_MEMBER_ATTRIBUTE", "preserve.group.inheritance": "false",
		"mode": "READ_ONLY", "groups.path": cmp.Or(options.GroupsPath, "/"),
	}
	if editMode == "WRITABLE" {
		groups["mode"] = "LDAP_ONLY"
	}
	maps.Copy(groups, options.GroupSettings)
	f.GroupMapperID, err = r.AddMapper(ctx, f, "group-ldap-mapper", groups)
	return f, err
}

// AddMapper gives a federation a mapper, which is named after its provider.
func (r *Realm) AddMapper(ctx context.Context, f Federation, provider string, settings Settings) (id string, err error) {
	return r.Create(ctx, "/components", object{
		"name": provider, "parentId": f.ID, "providerId": provider,
		"providerType": "org.keycloak.storage.ldap.mappers.LDAPStorageMapper", "config": componentConfig(settings),
	})
}

// Reconfigure changes some settings of a federation or a mapper, and keeps the rest.
func (r *Realm) Reconfigure(ctx context.Context, component string, settings Settings) error {
	return r.update(ctx, "/components/"+component, object{"config": componentConfig(settings)})
}

func componentConfig(settings Settings) map[string][]string {
	config := make(map[string][]string, len(settings))
	for name, value := range settings {
		config[name] = []string{value}
	}
	return config
}

// SyncLDAP runs Keycloak's sync of the federation's groups, then its full sync of users.
func (r *Realm) SyncLDAP(ctx context.Context, f Federation) error {
	if err := r.sync(ctx, f, "/mappers/"+f.GroupMapperID+"/sync?direction=fedToKeycloak"); err != nil {
		return err
	}
	return r.SyncUsers(ctx, f)
}

// SyncUsers runs Keycloak's full sync, which takes in the groups too.
func (r *Realm) SyncUsers(ctx context.Context, f Federation) error {
	return r.sync(ctx, f, "/sync?action=triggerFullSync")
}

func (r *Realm) sync(ctx context.Context, f Federation, action string) error {
	var result struct {
		Failed int
		Status string
	}
	// A user fails if a listing imports them at the same moment.
	for try := 0; try == 0 || try < 3 && result.Failed > 0; try++ {
		if err := r.Admin(ctx, http.MethodPost, "/user-storage/"+f.ID+action, nil, &result); err != nil {
			return err
		}
	}
	if result.Failed > 0 {
		return fmt.Errorf("sync LDAP: %s: see %s", result.Status, r.Server.LogFile)
	}
	return nil
}
