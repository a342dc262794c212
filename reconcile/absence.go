package reconcile

import (
	"context"
	"fmt"
	"slices"
)

// To tell leavers from a directory that has lost everyone, a few of its other people are
// looked for, and then many.
var absenceSamples = []int{3, 200}

// doubtAbsences has a batch's absences held, however few, where a fault
// explains them as well as leaving does.
func (j *job) doubtAbsences(ctx context.Context, b batch) error {
	if j.federations == nil {
		return nil
	}
	absent := map[string][]*reading{}
	for _, r := range b.readings {
		deleted := slices.ContainsFunc(r.actions, func(h Hint) bool { return h.Cause == CauseAdminDelete })
		if r.Gone && r.FederationName != "" && !r.Unimported && r.depth == confirmed && !deleted {
			absent[r.Federation] = append(absent[r.Federation], r)
		}
	}
	for _, readings := range absent {
		doubt, outage, err := j.absenceDoubt(ctx, b, readings)
		if err != nil {
			return err
		}
		for _, r := range readings {
			// In an outage they count as unread, and so are judged anew once it is over.
			r.Doubt, r.Outage, r.Disabled, r.Gone = doubt, outage, outage, !outage
		}
	}
	return nil
}

// absenceDoubt returns "" if people who are absent from one federation have left it.
func (j *job) absenceDoubt(ctx context.Context, b batch, absent []*reading) (doubt string, outage bool, err error) {
	one := absent[0]
	stored, err := j.storedFederation(ctx, b.realm.Name, one.Federation)
	if err != nil {
		return "", false, err
	}
	if stored.Settings != "" && stored.Settings != one.FederationSettings {
		return fmt.Sprintf("people are absent from user federation %s after a change of its settings: "+
			"approve if they have left, and otherwise mend its DN, filter or object classes", one.FederationName), false, nil
	}
	for _, size := range absenceSamples {
		others, err := j.sample(ctx, b, absent, size)
		if err != nil {
			return "", false, fmt.Errorf("look for other people of user federation %s: %w", one.FederationName, err)
		}
		if i := slices.IndexFunc(others, func(id Identity) bool { return !id.Gone }); i >= 0 && others[i].Outage {
			return others[i].Doubt, true, nil
		} else if i >= 0 {
			return "", false, nil
		} else if len(others) < size {
			break
		}
	}
	return fmt.Sprintf("none of the known people of user federation %s is found: "+
		"approve if they have left; otherwise check its data and what its bind account may read or, if Keycloak has imported them anew, set relink_by", one.FederationName), false, nil
}

// sample reads up to size others of the federation that some are absent from.
func (j *job) sample(ctx context.Context, b batch, absent []*reading, size int) ([]Identity, error) {
	ids, err := j.federations.SampleIdentities(ctx, b.realm.Name, absent[0].Federation, batch{readings: absent}.ids(), size)
	if err != nil || len(ids) == 0 {
		return nil, err
	}
	return b.realm.Reader.Read(ctx, ids, b.realm.Needs(b.settings.Rules))
}
