package gt4

import (
	"cmp"
	"fmt"
	"math"

	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/wsdl"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// largest bounds counts and minutes, so that sums and seconds cannot overflow.
const largest = math.MaxInt32

// describe returns the fields of a job. The parts of a multiJob run side by
// side: their CPUs add up, the longest limit counts if all have one, and a
// text counts if all agree.
func describe(parts []wsdl.JobDescription) ([]xspl.Attribute, error) {
	if len(parts) == 0 {
		return nil, nil
	}
	var cpus, longest int64
	limited := true
	for _, part := range parts {
		count, minutes := max(1, valueOf(part.Count)), cmp.Or(valueOf(part.MaxWallTime), valueOf(part.MaxTime))
		if count > largest {
			return nil, fmt.Errorf("count is %d, and must be at most %d", count, largest)
		}
		if minutes < 0 || minutes > largest {
			return nil, fmt.Errorf("maxWallTime or maxTime is %d, and must be from 0 to %d minutes", minutes, largest)
		}
		// Schedulers read 0 as no limit, so it must not pass for a short one.
		cpus, longest, limited = cpus+count, max(longest, minutes), limited && minutes > 0
	}
	attributes := []xspl.Attribute{
		xspl.FieldCPUs.Is(xspl.Int(cpus)),
		xspl.FieldExecutable.Text(agreed(parts, func(d wsdl.JobDescription) string { return d.Executable })),
		xspl.FieldQueue.Text(agreed(parts, func(d wsdl.JobDescription) string { return d.Queue })),
		xspl.FieldGroup.Text(agreed(parts, func(d wsdl.JobDescription) string { return d.Project })),
	}
	if limited {
		attributes = append(attributes, xspl.FieldRequestedTime.Is(xspl.Int(longest*60)))
	}
	return attributes, nil
}

func valueOf(optional *int64) int64 {
	if optional == nil {
		return 0
	}
	return *optional
}

func agreed(parts []wsdl.JobDescription, text func(wsdl.JobDescription) string) string {
	first := soap.Trim(text(parts[0]))
	for _, part := range parts[1:] {
		if soap.Trim(text(part)) != first {
			return ""
		}
	}
	return first
}
