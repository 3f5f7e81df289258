package replay

import "github.com/heimdall-pdp/heimdall/pdp/simulation"

const (
	batchSize = 512
	batches   = 8
)

// behind feeds an output on a goroutine of its own, since the simulation cannot
// use a second core. It must be finished.
type behind struct {
	out        output
	batch      []simulation.Finding
	full, free chan []simulation.Finding
}

func runBehind(out output) *behind {
	b := &behind{out: out, full: make(chan []simulation.Finding, batches), free: make(chan []simulation.Finding, batches+1)}
	for range batches {
		b.free <- nil
	}
	go func() {
		defer close(b.free)
		for batch := range b.full {
			for i := range batch {
				out.add(&batch[i])
			}
			b.free <- batch[:0]
		}
	}()
	return b
}

func (b *behind) add(f *simulation.Finding) {
	if b.batch = append(b.batch, *f); len(b.batch) == batchSize {
		b.full <- b.batch
		b.batch = <-b.free
	}
}

func (b *behind) finish() error {
	b.full <- b.batch
	close(b.full)
	for open := true; open; {
		_, open = <-b.free
	}
	return b.out.finish()
}
