package console

import (
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/api"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
)

func (c *console) accessPages() {
	c.page(rules, "/console/access", "check", (*visit).check)
	c.page(rules, "/console/resources", "resources", (*visit).resources)
	c.page(rules, "/console/resource", "resource", (*visit).resource)
	c.page(rules, "/console/collection", "collection", (*visit).collection)
	c.page(rules, "/console/collections", "collections", func(v *visit) (data, error) {
		list, err := v.as.Collections()
		d := data{}
		d["Collections"], d["Paging"] = pagedWhole(v, list)
		return d, err
	})
	c.page(rules, "/console/rules", "rules", func(v *visit) (data, error) {
		list, err := v.as.Rules()
		return data{"Rules": list}, errors.Join(err, v.learn(namedBy(list)...))
	})
	c.in(rules, "/console/access.yaml", func(v *visit) error {
		write, err := v.as.ExportAccess(v.ctx, false)
		if err != nil {
			return err
		}
		return v.download("application/yaml", "access.yaml", write)
	})
	c.in(rules, "/console/document", func(v *visit) error {
		if err := v.as.NeedRuleAdmin(); err != nil {
			return err
		}
		return v.render(http.StatusOK, "document", data{})
	})
}

// Types lists the types of resource.
func (v *visit) Types() (names []string) {
	for _, t := range v.as.Types() {
		names = append(names, t.Name)
	}
	return names
}

// answer is the decision about one user.
type answer struct {
	access.Verdict
	User, Username string
}

// check answers "may this user?" or, with no user, "who may?".
func (v *visit) check() (data, error) {
	in := input{Values: v.Query}
	d := data{"Asked": in.text("resource") != "", "Answers": nil, "Paging": paging{}, "Problem": ""}
	if in.text("resource") == "" {
		return d, nil
	}
	err := v.as.Ask(v.ctx, func(a admin.Asker) (err error) {
		q := access.Question{User: in.text("user"), Action: strings.ToLower(in.text("action"))}
		if q.Resource, err = access.ParseRef(in.text("resource")); err != nil {
			return invalid("%v", err)
		} else if err := a.MayAsk(q); err != nil {
			return err
		}
		d["Answers"], d["Paging"] = paged(v, answers(a, q, in.Get("after")), func(a answer) any { return a.User })
		return nil
	})
	if api.Status(err) != 0 {
		d["Problem"], err = err.Error(), nil
	}
	return d, err
}

func answers(a admin.Asker, q access.Question, after string) (list []answer) {
	if q.User != "" || !a.Exists(q.Resource) && q.Action != access.Create {
		return []answer{{Verdict: a.Judge(q, a.Now), Username: q.User}}
	}
	for id, username := range a.Users(q, after, a.Now) {
		q.User = id
		if list = append(list, answer{a.Judge(q, a.Now), id, username}); len(list) > pageSize {
			break
		}
	}
	return list
}

// listResources reads the page that the query asks for.
func (v *visit) listResources(d data, filter store.ResourceFilter, named ...string) (data, error) {
	filter.After, _ = access.ParseRef(v.Query.Get("after")) // none is the start
	filter.Limit = pageSize + 1
	list, err := v.as.Resources(v.ctx, filter)
	d["Resources"], d["Paging"] = paged(v, list, func(r access.Resource) any { return r.Ref })
	for _, r := range list {
		named = append(named, r.Users()...)
	}
	return d, errors.Join(err, v.learn(named...))
}

func (v *visit) resources() (data, error) {
	in := input{Values: v.Query}
	return v.listResources(data{"Locks": in.Has("locked")}, store.ResourceFilter{Type: in.Get("type"), Org: in.text("org"), Search: in.text("search"), Locked: in.Has("locked")})
}

func (v *visit) resource() (data, error) {
	r, err := v.as.Resource(v.ctx, access.Ref{Type: v.Query.Get("type"), ID: v.Query.Get("id")})
	if err != nil {
		return nil, err
	}
	collections, err := v.as.Collections()
	offered := slices.Clone(r.Collections)
	for _, c := range collections {
		if (c.Org == "" || c.Org == r.Org) && !slices.Contains(offered, c.Name) {
			offered = append(offered, c.Name)
		}
	}
	return data{"Resource": &r, "Offered": offered}, errors.Join(err, v.learn(r.Users()...))
}

func (v *visit) collection() (data, error) {
	list, err := v.as.Collections()
	i := access.Index(list, v.Query.Get("name"))
	if i < 0 {
		return nil, errors.Join(err, portal.Refuse(portal.ErrNotFound, "%.80q is no collection that you administer", v.Query.Get("name")))
	}
	return v.listResources(data{"Collection": list[i]}, store.ResourceFilter{Collection: list[i].Name}, namedBy(list[i].Rules)...)
}

func namedBy(rules []access.Rule) []string { return (&access.Resource{Rules: rules}).Users() }
