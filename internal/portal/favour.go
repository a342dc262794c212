package portal

import "github.com/realmsync/realmsync/internal/access"

// Favours holds, by user, what some resources and rules give them by name.
type Favours map[string][]Favour

// FavourOf returns a rule, in the place that a favour names, as a favour.
func FavourOf(place Favour, r access.Rule) Favour {
	place.Rule = access.Rule{Action: r.Action, Type: r.Type, Effect: r.Effect}
	return place
}

// AddResource adds those of a resource.
func (f Favours) AddResource(r *access.Resource) {
	place := Favour{Resource: r.Ref}
	if r.Owner != "" {
		f[r.Owner] = append(f[r.Owner], place)
	}
	f.addRules(place, r.Rules)
}

// AddDefinitions adds those of the application's and the collections' rules.
func (f Favours) AddDefinitions(d *access.Definitions) {
	f.addRules(Favour{}, d.Rules)
	for _, c := range d.Collections {
		f.addRules(Favour{Collection: c.Name}, c.Rules)
	}
}

func (f Favours) addRules(place Favour, rules []access.Rule) {
	for _, r := range rules {
		if user, named := r.User(); named && r.Effect == access.Allow {
			f[user] = append(f[user], FavourOf(place, r))
		}
	}
}

// Less returns, for each user who has any, the favours that are not among some others.
func (f Favours) Less(others Favours) Favours {
	rest := Favours{}
	for user, favours := range f {
		kept := count(others[user])
		if lost := without(favours, func(favour Favour) bool { return kept[favour] > 0 }); len(lost) > 0 {
			rest[user] = lost
		}
	}
	return rest
}
