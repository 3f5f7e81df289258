package monitor

import (
	"github.com/heimdall-pdp/heimdall/pdp/internal/pip"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Horizon returns where the history begins.
func (m *Monitor) Horizon() Horizon { return m.horizon }

// MoveHorizon lets go of old records. The policies in force keep what they know of them.
func (m *Monitor) MoveHorizon(now xspl.Time, h Horizon) {
	if h.Record > m.horizon.Record {
		m.Advance(now)
		m.commit(Record{Horizon: &h})
	}
}

// Loss describes what the journal lacks, or is nil if that is nothing.
func (m *Monitor) Loss(now xspl.Time) *pip.Loss {
	if m.horizon.Record == 0 {
		return nil
	}
	loss := &pip.Loss{Until: m.horizon.Time, Now: max(m.now, now), Remembered: m.deployment.index.IDs()}
	for _, j := range m.open {
		if j.submission.Time <= loss.Until {
			loss.OpenJobs = true
			break
		}
	}
	return loss
}
