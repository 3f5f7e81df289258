package gram5

import (
	"context"
	"fmt"
	"os/user"
	"strconv"
	"strings"

	"github.com/heimdall-pdp/heimdall/adapters/internal/command"
)

// account is a user, with the primary group if that has a name.
type account struct{ name, group string }

func lookUp(ctx context.Context, uid int) (account, error) {
	id := strconv.Itoa(uid)
	if u, err := user.LookupId(id); err == nil {
		if g, err := user.LookupGroupId(u.Gid); err == nil {
			return account{u.Username, g.Name}, nil
		}
	}
	// Without cgo, only the files in /etc are read; pool accounts are often in LDAP.
	entry, err := getent(ctx, "passwd", id)
	if err != nil {
		return account{}, fmt.Errorf("find the account of uid %d: %w", uid, err)
	}
	if len(entry) < 4 {
		return account{}, fmt.Errorf("uid %d has no account", uid)
	}
	group, err := getent(ctx, "group", entry[3])
	if err != nil {
		return account{}, fmt.Errorf("find the group of %s: %w", entry[0], err)
	}
	return account{entry[0], group[0]}, nil
}

// getent returns an entry's fields, or one empty field if there is no such entry.
func getent(ctx context.Context, database, key string) ([]string, error) {
	const notFound = 2
	out, err := command.Runner{}.Run(ctx, "getent", database, key)
	if err == nil && out.Code != 0 && out.Code != notFound {
		err = fmt.Errorf("getent: %s", out.Complaint())
	}
	return strings.Split(out.Stdout, ":"), err
}
