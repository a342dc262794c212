package admin

import (
	"context"
	"maps"
	"slices"

	"github.com/realmsync/realmsync/internal/config/document"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/roster"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// importJob plans a file's rows: all of them, and then again those of users who change before the commit.
type importJob struct {
	session Session
	in      Import
	file    roster.File
	// users holds the id of the user whom each row was last planned for.
	users []string
	// rows lists the rows by folded email, by id, and by each user whom they were ever planned for. It is made when first needed.
	rows map[string][]int
}

func (j *importJob) whole(ctx context.Context) reconcile.Edit {
	all := make([]int, len(j.file.Rows))
	for i := range all {
		all[i] = i
	}
	edit := j.edit(ctx, all)
	edit.Adds = true
	edit.Part = func(changed []*portal.User) (reconcile.Edit, []string, bool) {
		rows, replaced, ok := j.concerning(changed)
		return j.edit(ctx, rows), replaced, ok
	}
	return edit
}

func (j *importJob) edit(ctx context.Context, rows []int) reconcile.Edit {
	var selection portal.Selection
	for _, i := range rows {
		row := j.file.Rows[i]
		selection.Names = append(selection.Names, row.Email)
		if row.ID != "" {
			selection.Users, selection.Names = append(selection.Users, row.ID), append(selection.Names, row.ID)
		}
	}
	selection.Users, selection.Names = slices.Compact(selection.Users), slices.Compact(selection.Names)
	return j.session.editOf(ctx, selection, func(d *draft) error { return j.plan(d, rows) })
}

func (j *importJob) plan(d *draft, rows []int) error {
	if err := d.NeedAdmin(); err != nil {
		return err
	}
	if len(rows) == len(j.file.Rows) {
		j.rows = nil
	}
	im, faults := newImporter(d, j.session), slices.Clone(j.file.Faults)
	for _, i := range rows {
		row := j.file.Rows[i]
		user, err := im.find(row)
		if err == nil {
			j.plannedFor(i, user.ID)
			err = im.add(user, row)
		}
		if err != nil {
			faults = append(faults, document.Fault{Position: document.Position{File: j.in.Name, Line: row.Line}, Message: err.Error()})
		}
	}
	if len(faults) > 0 {
		return faults.Err()
	}
	im.finish(j.in.SetUp)
	return nil
}

func (j *importJob) plannedFor(row int, user string) {
	if j.rows != nil && j.users[row] != user {
		j.list(row, user)
	}
	j.users[row] = user
}

func (j *importJob) list(row int, keys ...string) {
	for _, key := range keys {
		if key != "" {
			key = mappers.Fold(key)
			j.rows[key] = append(j.rows[key], row)
		}
	}
}

// concerning returns the rows that name some users, with every other row of those whom these were planned for,
// and the ids of all of them. It reports false if one is the caller, or was read for another reason than a row.
func (j *importJob) concerning(changed []*portal.User) (rows []int, users []string, ok bool) {
	if j.rows == nil {
		j.rows = make(map[string][]int, 2*len(j.users))
		for i, row := range j.file.Rows {
			j.list(i, row.Email, row.ID, j.users[i])
		}
	}
	found, replaced := map[int]bool{}, map[string]bool{}
	var next []int
	for _, user := range changed {
		before := len(next)
		for _, key := range slices.Concat(user.Names(), user.RedirectKeys(), []string{user.ID}) {
			next = append(next, j.rows[mappers.Fold(key)]...)
		}
		if len(next) == before || j.session.user != nil && j.session.user.ID == user.ID {
			return nil, nil, false
		}
		replaced[user.ID] = true
	}
	for i := 0; i < len(next); i++ {
		found[next[i]] = true
		if user := j.users[next[i]]; !replaced[user] {
			replaced[user], next = true, append(next, j.rows[mappers.Fold(user)]...)
		}
	}
	return slices.Sorted(maps.Keys(found)), slices.Collect(maps.Keys(replaced)), true
}
