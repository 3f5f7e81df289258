package peer

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"

	_ "github.com/mattn/go-sqlite3" // the driver

	"github.com/heimdall-pdp/heimdall/integration/bench/internal/measure"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/workload"
)

// SQLiteFairUsage decides FairUsage from a row for each job, through two covering indexes.
func SQLiteFairUsage(ctx context.Context, p Problem) (measure.Decider, error) {
	t := table{
		create: `CREATE TABLE jobs (author INTEGER, target INTEGER, runtime INTEGER)`,
		insert: `INSERT INTO jobs VALUES (?, ?, ?)`,
		index:  `CREATE INDEX given ON jobs (target, runtime); CREATE INDEX taken ON jobs (author, runtime)`,
		decide: fmt.Sprintf(`SELECT (SELECT coalesce(sum(runtime), 0) FROM jobs WHERE target = ?1) + %d
			> (SELECT coalesce(sum(runtime), 0) FROM jobs WHERE author = ?1)`, workload.Credit),
	}
	for _, e := range p.Past {
		if abroad(e) {
			t.rows = append(t.rows, []any{e.User.Home(), e.Target, e.Runtime})
		}
	}
	return t.load(ctx, p.Requests, func(e workload.Event) []any { return []any{int64(e.Target)} })
}

// SQLiteQuota decides the 30-day quota from a row for each job, in one range of
// a covering index: an open job's end lies in the far future.
func SQLiteQuota(ctx context.Context, p Problem) (measure.Decider, error) {
	const open int64 = math.MaxInt64
	t := table{
		create: `CREATE TABLE jobs (user INTEGER, submitted INTEGER, ended INTEGER, runtime INTEGER)`,
		insert: `INSERT INTO jobs VALUES (?, ?, ?, ?)`,
		index:  `CREATE INDEX used ON jobs (user, ended, submitted, runtime)`,
		decide: fmt.Sprintf(`SELECT coalesce(sum(CASE
				WHEN ended = %d THEN ?2 - submitted
				WHEN submitted > ?3 THEN runtime
				ELSE ended - ?3 END), 0) < %d
			FROM jobs WHERE user = ?1 AND ended > ?3`, open, workload.QuotaLimit),
	}
	jobs := map[workload.Job][]any{}
	for _, e := range p.Past {
		switch seconds := e.Time.UTC().Unix(); e.Kind {
		case workload.Submit:
			jobs[e.Job] = []any{e.User, seconds, open, 0}
			t.rows = append(t.rows, jobs[e.Job])
		case workload.End:
			jobs[e.Job][2], jobs[e.Job][3] = seconds, e.Runtime
		}
	}
	now := p.Now.UTC().Unix()
	return t.load(ctx, p.Requests, func(e workload.Event) []any { return []any{int64(e.User), now, now - workload.QuotaWindow} })
}

// table is a history in memory, and the statement that decides from it.
type table struct {
	create, insert, index, decide string
	rows                          [][]any
}

func (t table) load(ctx context.Context, requests []workload.Event, bind func(workload.Event) []any) (measure.Decider, error) {
	db, err := openSQLite(":memory:?_mutex=no")
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { _ = db.Close() })
	if err := transact(db, t.fill); err != nil {
		return nil, err
	}
	decide, err := db.Prepare(t.decide)
	if err != nil {
		return nil, err
	}
	arguments := make([][]any, len(requests))
	for i, e := range requests {
		arguments[i] = bind(e)
	}
	return func(i int) (allowed bool, err error) {
		err = decide.QueryRow(arguments[i]...).Scan(&allowed)
		return allowed, err
	}, nil
}

func (t table) fill(tx *sql.Tx) error {
	if _, err := tx.Exec(t.create); err != nil {
		return err
	}
	insert, err := tx.Prepare(t.insert)
	if err != nil {
		return err
	}
	for _, row := range t.rows {
		if _, err := insert.Exec(row...); err != nil {
			return err
		}
	}
	_, err = tx.Exec(t.index + "; ANALYZE")
	return err
}

// openSQLite keeps to one connection. SQLite has one writer, and callers that
// queue for the pool do better than callers that poll its lock.
func openSQLite(name string) (*sql.DB, error) {
	db, err := sql.Open("sqlite3", name)
	if err == nil {
		db.SetMaxOpenConns(1)
	}
	return db, err
}

func transact(db *sql.DB, f func(*sql.Tx) error) error {
	tx, err := db.Begin()
	if err != nil {
		return err
	}
	if err := f(tx); err != nil {
		return errors.Join(err, tx.Rollback())
	}
	return tx.Commit()
}
