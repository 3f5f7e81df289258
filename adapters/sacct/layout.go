package sacct

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// column is one of sacct's columns that bears on the events.
type column uint8

const (
	ignored  column = iota
	freeText        // ignored, but may hold the delimiter
	jobName
	jobID
	jobIDRaw
	cluster
	user
	uid
	account
	group
	gid
	partition
	submit
	eligible
	start
	end
	elapsed
	elapsedRaw
	timelimit
	timelimitRaw
	allocCPUs
	nCPUs
	allocTRES
	reqCPUs
	reqTRES
	state
	exitCode
	nodeList

	columnCount
)

var columnNames = [columnCount]string{
	jobName: "JobName", jobID: "JobID", jobIDRaw: "JobIDRaw", cluster: "Cluster", user: "User", uid: "UID",
	account: "Account", group: "Group", gid: "GID", partition: "Partition", submit: "Submit", eligible: "Eligible",
	start: "Start", end: "End", elapsed: "Elapsed", elapsedRaw: "ElapsedRaw", timelimit: "Timelimit",
	timelimitRaw: "TimelimitRaw", allocCPUs: "AllocCPUS", nCPUs: "NCPUS", allocTRES: "AllocTRES", reqCPUs: "ReqCPUS",
	reqTRES: "ReqTRES", state: "State", exitCode: "ExitCode", nodeList: "NodeList",
}

func (c column) String() string { return columnNames[c] }

var freeTextNames = strings.Fields(
	"Comment AdminComment SystemComment Constraints Container Extra Licenses StdErr StdIn StdOut SubmitLine WCKey WorkDir")

var xdmodColumns = strings.Fields(`JobID JobIDRaw Cluster Partition QOS Account Group GID User UID Submit Eligible Start End
	Elapsed ExitCode State NNodes NCPUS ReqCPUS ReqMem ReqTRES AllocTRES Timelimit NodeList JobName`)

// columnNamed takes a name in any case, and with a width as in JobName%30.
func columnNamed(name string) column {
	name, _, _ = strings.Cut(strings.Trim(name, ` "`), "%")
	is := func(known string) bool { return known != "" && strings.EqualFold(known, name) }
	if i := slices.IndexFunc(columnNames[:], is); i >= 0 {
		return column(i)
	} else if slices.ContainsFunc(freeTextNames, is) {
		return freeText
	}
	return ignored
}

// layout says how rows are cut into columns.
type layout struct {
	columns   []column
	delimiter string // empty for a table aligned with spaces
	closed    bool   // rows may end in the delimiter, as --parsable has it
	has       [columnCount]bool
	// elastic are the places of the columns that may hold the delimiter. Of
	// those with nothing between them that is read, one stands for all.
	elastic []int
}

func newLayout(names []string, delimiter string, closed bool) *layout {
	l := &layout{delimiter: delimiter, closed: closed}
	last := ignored
	for i, name := range names {
		c := columnNamed(name)
		if c == jobName || c == freeText && last != freeText {
			l.elastic = append(l.elastic, i)
		}
		if c != ignored {
			last = c
		}
		l.columns, l.has[c] = append(l.columns, c), true
	}
	return l
}

// firstName captures what follows a header's first name: the delimiter, which --delimiter may have changed.
var firstName = regexp.MustCompile(`^"?[A-Za-z][\w ]*?(?:%-?\d+ *)?"?([^\w" ][^\w"]*)`)

// parseHeader tells a header by two of sacct's names, and no cell that starts with a digit.
func parseHeader(line string) (*layout, bool) {
	line = strings.Trim(line, "# ")
	names, delimiter, closed := strings.Fields(line), "", false
	if match := firstName.FindStringSubmatch(line); match != nil {
		delimiter = strings.TrimRight(match[1], " ")
		line, closed = strings.CutSuffix(line, delimiter)
		names = strings.Split(line, delimiter)
	}
	known := 0
	for _, name := range names {
		if strings.IndexFunc(strings.Trim(name, ` "`), unicode.IsDigit) == 0 {
			return nil, false
		} else if columnNamed(name) != ignored {
			known++
		}
	}
	return newLayout(names, delimiter, closed), known >= 2
}

// check says why rows of this layout cannot be read as jobs.
func (l *layout) check() error {
	if l.delimiter == "" {
		return errors.New("this is sacct's table for reading, which cuts long values short; make a dump with\n  " + command)
	}
	var missing, times []string
	for _, either := range [][2]column{{jobID, jobIDRaw}, {user, uid}} {
		if !l.has[either[0]] && !l.has[either[1]] {
			missing = append(missing, either[0].String())
		}
	}
	for _, either := range [][2]column{{start, start}, {end, end}, {elapsed, elapsedRaw}} {
		if !l.has[either[0]] && !l.has[either[1]] {
			times = append(times, either[0].String())
		}
	}
	switch len(times) {
	case 2:
		missing = append(missing, times[0]+" or "+times[1])
	case 3:
		missing = append(missing, times[:2]...)
	}
	if len(missing) > 0 {
		return fmt.Errorf("sacct columns are missing: %s; make a dump with\n  %s", strings.Join(missing, ", "), command)
	}
	return nil
}
