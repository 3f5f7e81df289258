package slurm

import (
	"cmp"
	"errors"
	"net/url"
	"os/user"
	"strings"
	"sync"
)

// form is a line that one of the Lua scripts has written.
type form struct{ url.Values }

func parseForm(line string) (form, error) {
	values, err := url.ParseQuery(strings.TrimSpace(strings.TrimPrefix(line, "\ufeff")))
	if err == nil && number(values.Get("uid"), -1) < 0 {
		err = errors.New("it has no uid")
	}
	return form{values}, err
}

func (f form) number(name string, otherwise int64) int64 { return number(f.Get(name), otherwise) }

func (f form) request(names *names) request {
	r := request{
		user: f.Get("user"), group: strings.ToLower(f.Get("account")), // as Slurm is about to
		queue: f.Get("partition"), name: f.Get("name"), cluster: f.Get("cluster"),
		cpus: f.number("cpus", 1), limit: 60 * f.number("minutes", 0),
	}
	if r.user == "" {
		r.user = cmp.Or(names.user(f.Get("uid")), f.Get("uid"))
	}
	if r.group == "" {
		r.group = names.group(f.Get("gid"))
	}
	return r
}

// names remembers the names of users and groups. It gives "" for an unknown number.
type names struct{ users, groups sync.Map }

// learn takes a name from slurmctld, which may know directories that this process does not.
func (n *names) learn(uid, name string) {
	if name != "" {
		n.users.Store(uid, name)
	}
}

func (n *names) user(uid string) string {
	if name, known := n.users.Load(uid); known {
		return name.(string)
	}
	if found, err := user.LookupId(uid); err == nil {
		n.learn(uid, found.Username)
		return found.Username
	}
	return ""
}

func (n *names) group(gid string) string {
	if name, known := n.groups.Load(gid); known {
		return name.(string)
	}
	if found, err := user.LookupGroupId(gid); err == nil {
		n.groups.Store(gid, found.Name)
		return found.Name
	}
	return ""
}
