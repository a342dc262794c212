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
	absent := map[string][]*reading{}
	for _, r := range b.readings {
		if r.Gone && r.FederationName != "" && !r.Unimported && r.Doubt == "" && r.depth == confirmed {
			absent[r.Federation] = append(absent[r.Federation], r)
		}
	}
	for _, readings := range absent {
		doubt, err := j.absenceDoubt(ctx, b, readings)
		if err != nil {
			return err
		}
		for _, r := range readings {
			r.Doubt = doubt
		}
	}
	return nil
}

// absenceDoubt returns "" if people who are absent from one federation have left it.
func (j *job) absenceDoubt(ctx context.Context, b batch, absent []*reading) (string, error) {
	if j.federations == nil {
		return "", nil
	}
	one := absent[0]
	stored, err := j.storedFederation(ctx, b.realm.Name, one.Federation)
	if err != nil {
		return "", err
	}
	if stored.Settings != "" && stored.Settings != one.FederationSettings {
		return fmt.Sprintf("people are absent from user federation %s after a change of its settings: "+
			"if they have not left, mend its DN or its filter", one.FederationName), nil
	}
	except := batch{readings: absent}.ids()
	for _, size := range absenceSamples {
		others, err := j.federations.SampleIdentities(ctx, b.realm.Name, one.Federation, except, size)
		if err != nil {
			return "", err
		}
		if found, err := anyPresent(ctx, b, others); err != nil || found {
			return "", err
		}
		if len(others) < size {
			break
		}
	}
	return fmt.Sprintf("none of the known people of user federation %s is found: "+
		"if they have not all left, check its data and what its bind account may read", one.FederationName), nil
}

func anyPresent(ctx context.Context, b batch, ids []string) (bool, error) {
	if len(ids) == 0 {
		return false, nil
	}
	identities, err := b.realm.Reader.Read(ctx, ids, b.realm.Needs(b.settings.Rules))
	if err != nil {
		return false, fmt.Errorf("look for other people of realm %s: %w", b.realm.Name, err)
	}
	return slices.ContainsFunc(identities, func(id Identity) bool { return !id.Gone && !id.Outage }), nil
}
