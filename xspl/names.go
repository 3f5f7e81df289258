package xspl

import (
	"strconv"
	"strings"
)

// The built-in actions.
const (
	SubmitJob    = "Submit_Job"
	JobStarted   = "Job_Started"
	JobFailed    = "Job_Failed"
	JobConcluded = "Job_Concluded"
)

// FoldAction returns the one spelling under which an action is compared.
func FoldAction(name string) string {
	if builtIn, ok := builtInAction(name); ok {
		return builtIn
	}
	return strings.ToLower(name)
}

// IsJobAction reports whether a folded action is one of the built-in ones.
func IsJobAction(action string) bool {
	return action == SubmitJob || action == JobStarted || action == JobFailed || action == JobConcluded
}

func builtInAction(name string) (string, bool) {
	if IsJobAction(name) {
		return name, true
	}
	for _, action := range [...]string{SubmitJob, JobStarted, JobFailed, JobConcluded} {
		if strings.EqualFold(name, action) {
			return action, true
		}
	}
	if strings.EqualFold(name, "Job_Submission") {
		return SubmitJob, true
	}
	return name, false
}

// Field names a field of an event. A member of an object is named by its
// path, such as "author.homeHost".
type Field string

// The fields that any event may have.
const (
	FieldAction     Field = "action"
	FieldTime       Field = "time"
	FieldSeq        Field = "seq"
	FieldID         Field = "id"
	FieldUser       Field = "user" // also author.name
	FieldAuthorHost Field = "author.homeHost"
	FieldTarget     Field = "target.name"
	FieldTargetHost Field = "target.homeHost"
	FieldParameters Field = "parameter"
	FieldSource     Field = "source"   // the bridge that it came through
	FieldReported   Field = "reported" // the caller's own time
	FieldDeniedBy   Field = "deniedBy"
)

// The fields of the built-in actions.
const (
	FieldJob           Field = "job" // also parameter[0]
	FieldGroup         Field = "group"
	FieldCPUs          Field = "cpus"
	FieldRequestedTime Field = "requestedTime"
	FieldExecutable    Field = "executable"
	FieldQueue         Field = "queue"
	FieldPrevious      Field = "previous"
	FieldLocalID       Field = "localId"  // the scheduler's own id of the job
	FieldEndpoint      Field = "endpoint" // the address that the scheduler gave for the job
	FieldExitCode      Field = "exitCode"
	FieldRuntime       Field = "runtime" // also parameter[1] of Job_Concluded
	FieldOutcome       Field = "outcome"
)

const (
	parameterPrefix       = "parameter["
	secondParameter Field = parameterPrefix + "1]"
)

// Parameter returns the field that holds parameter[i].
func Parameter(i int) Field {
	if i == 0 {
		return FieldJob
	}
	return Field(parameterPrefix + strconv.Itoa(i) + "]")
}

func (f Field) parameterIndex() (int, bool) {
	digits, ok := strings.CutPrefix(string(f), parameterPrefix)
	if !ok {
		return 0, false
	}
	i, err := strconv.Atoi(strings.TrimSuffix(digits, "]"))
	return i, err == nil && i > 0 && i < maxFields
}

// Outcome is how a job ended.
type Outcome string

// The outcomes of Job_Concluded.
const (
	Completed Outcome = "completed"
	Failed    Outcome = "failed"
	Cancelled Outcome = "cancelled"
	Destroyed Outcome = "destroyed"
	Requeued  Outcome = "requeued"
	Rejected  Outcome = "rejected" // the scheduler refused what we admitted
	Expired   Outcome = "expired"  // a ticket that was never bound
)

// Outcomes lists the outcomes.
func Outcomes() []Outcome {
	return []Outcome{Completed, Failed, Cancelled, Destroyed, Requeued, Rejected, Expired}
}

// Value returns o as an event holds it.
func (o Outcome) Value() Value { return String(string(o)) }
