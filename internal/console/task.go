package console

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"sync/atomic"
	"time"

	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
)

const (
	runningTasks = 2
	// quickTask is how long a form waits for its task, to spare a page of progress.
	quickTask = 400 * time.Millisecond
	taskBeat  = 500 * time.Millisecond
	// lostTask is the silence, in seconds, after which a task's daemon is taken to have stopped.
	lostTask = 30
)

// progress is how far a task is, and in the end its result.
type progress struct {
	Stage       string
	Done, Total int
	Finished    bool
	Report      report   `json:",omitzero"`
	Problems    []string `json:",omitempty"`
	Status      int      `json:",omitempty"`
}

func (v *visit) startTask(a action, in input) (err error) {
	task := store.Task{ID: rand.Text(), Session: v.session.ID, Form: in.Encode()}
	if err := v.Desk.Store.StartTask(v.ctx, task, in.upload); err != nil {
		return err
	}
	if in.Has("rehearsal") {
		if in.upload, err = v.Desk.Store.Upload(v.ctx, v.session.ID, in.Get("rehearsal")); err != nil {
			return err
		}
	}
	ended := make(chan struct{})
	v.tasks.Go(func() {
		defer close(ended)
		v.runTask(task, a, v.as, in)
	})
	select {
	case <-ended:
	case <-time.After(quickTask):
	}
	return v.redirect(v.link("/console/tasks/" + task.ID))
}

// runTask goes on if the browser leaves.
func (c *console) runTask(task store.Task, a action, s admin.Session, in input) {
	var latest atomic.Pointer[progress]
	in.progress = func(stage string, done, total int) { latest.Store(&progress{Stage: stage, Done: done, Total: total}) }
	in.progress("waiting for other work", 0, 0)
	result := make(chan *progress)
	go func() {
		if !slices.Contains(removing, in.Get("action")) {
			c.turns <- struct{}{}
			defer func() { <-c.turns }()
		}
		in.progress("working", 0, 0)
		r, err := a.perform(c.life, s, in)
		p := &progress{Finished: true, Report: r}
		if err != nil {
			p.Status, p.Problems = c.problems(c.life, err)
		}
		result <- p
	}()
	for beat := time.Tick(taskBeat); !task.Done; {
		var p *progress
		select {
		case p = <-result:
		case <-beat:
			p = latest.Load()
		}
		task.Done = p.Finished
		task.Progress, _ = json.Marshal(p) // plain values cannot fail
		ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
		if err := c.Desk.Store.NoteTask(ctx, task); err != nil && task.Done {
			c.Log.WarnContext(ctx, "cannot record the result of a page's work", "error", err)
		}
		cancel()
	}
}

// task shows a task's progress, as JSON if asked to, and in the end its report.
func (v *visit) task() error {
	task, err := v.Desk.Store.Task(v.ctx, v.session.ID, v.r.PathValue("id"))
	if err != nil {
		return err
	}
	values, _ := url.ParseQuery(task.Form) // we encoded it
	a, ok := v.actions[values.Get("action")]
	if !ok {
		return v.notFound()
	} else if err := a.allows(v.as); err != nil {
		return err
	}
	v.section = a.section
	var p progress
	if err := json.Unmarshal(task.Progress, &p); err != nil {
		return err
	}
	lost := !task.Done && task.Silent > lostTask
	switch {
	case v.Query.Has("json"):
		return v.sendJSON(progress{Stage: p.Stage, Done: p.Done, Total: p.Total, Finished: task.Done || lost})
	case lost:
		return portal.Refuse(portal.ErrConflict, "the daemon that did this work has stopped: look in the audit trail for what it changed, and start it again")
	case !task.Done:
		return v.render(http.StatusOK, "task", data{"Verb": a.Verb, "Progress": p})
	case p.Problems != nil && v.refused == nil:
		return v.showAgain(&refusal{values, p.Status, p.Problems})
	}
	values.Set("rehearsal", task.ID)
	return v.showReport(a, input{Values: values}, p.Report)
}

func (v *visit) sendJSON(value any) error {
	v.w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(v.w).Encode(value) // the browser has gone
	return nil
}
