package e2e

import (
	"fmt"
	"testing"

	"github.com/realmsync/realmsync/internal/rig"
)

func TestAPersonWithAServicesNameIsAnOrdinaryUser(t *testing.T) {
	w := newWorld(t)
	w.addClient("billing", nil)
	w.realm.ImportUsers(t, namesakes("service-account-zz", 100))
	w.realm.CreateUser(t, rig.Person("service-account-zz"))
	w.serve(portal + "api: {services: [{client_id: billing}]}\n")

	mal := w.through("billing", "service-account-zz")
	const aboutAda = `{"subject": {"type": "user", "id": "ada"}, "action": {"name": "access"}, "resource": {"type": "dashboard", "id": "sales"}}`
	mal.call("POST /access/v1/evaluation", aboutAda).is(403)
	mal.get("/v1/me").is(200, "service-account-zz@example.com")
	w.through("billing", "").call("POST /access/v1/evaluation", aboutAda).is(200)
}

// namesakes come first in a search for their first name.
func namesakes(firstName string, n int) (people []rig.User) {
	for i := range n {
		people = append(people, rig.User{Username: fmt.Sprint("decoy-", i), FirstName: firstName})
	}
	return people
}
