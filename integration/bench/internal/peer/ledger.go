package peer

import (
	"database/sql"
	"errors"
	"fmt"

	"github.com/heimdall-pdp/heimdall/integration/bench/internal/workload"
)

// Ledger enforces FairUsage durably in SQLite, with a log of the events and
// two counters for each host. It is safe for concurrent use.
type Ledger struct {
	db                         *sql.DB
	decide, record, give, take *sql.Stmt
}

// OpenLedger creates a ledger in a new file.
func OpenLedger(file string) (*Ledger, error) {
	db, err := openSQLite(file + "?_journal_mode=WAL&_synchronous=FULL&_txlock=immediate&_mutex=no")
	if err != nil {
		return nil, err
	}
	_, err = db.Exec(`
		CREATE TABLE events (kind INTEGER, job INTEGER, user INTEGER, target INTEGER, runtime INTEGER, permitted INTEGER);
		CREATE TABLE hosts (host INTEGER PRIMARY KEY, given INTEGER DEFAULT 0, taken INTEGER DEFAULT 0)`)
	for host := 0; host < workload.Hosts && err == nil; host++ {
		_, err = db.Exec(`INSERT INTO hosts (host) VALUES (?)`, host)
	}
	prepare := func(query string) (statement *sql.Stmt) {
		if err == nil {
			statement, err = db.Prepare(query)
		}
		return statement
	}
	l := &Ledger{
		db:     db,
		decide: prepare(fmt.Sprintf(`SELECT given + %d > taken FROM hosts WHERE host = ?`, workload.Credit)),
		record: prepare(`INSERT INTO events VALUES (?, ?, ?, ?, ?, ?)`),
		give:   prepare(`UPDATE hosts SET given = given + ? WHERE host = ?`),
		take:   prepare(`UPDATE hosts SET taken = taken + ? WHERE host = ?`),
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return l, nil
}

// Handle decides and records an event in one transaction.
func (l *Ledger) Handle(e workload.Event) (permitted bool, err error) {
	permitted = true
	err = transact(l.db, func(tx *sql.Tx) (err error) {
		if e.Kind == workload.Submit {
			err = tx.Stmt(l.decide).QueryRow(e.Target).Scan(&permitted)
		} else if abroad(e) {
			if _, err = tx.Stmt(l.give).Exec(e.Runtime, e.Target); err == nil {
				_, err = tx.Stmt(l.take).Exec(e.Runtime, e.User.Home())
			}
		}
		if err == nil {
			_, err = tx.Stmt(l.record).Exec(e.Kind, e.Job, e.User, e.Target, e.Runtime, permitted)
		}
		return err
	})
	return permitted, err
}

// Close closes the file.
func (l *Ledger) Close() error { return l.db.Close() }
