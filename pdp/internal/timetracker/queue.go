// Package timetracker is the paper's Time Tracker: timers that cost nothing
// until they are due. It has no clock; its owner asks what is due.
package timetracker

import (
	"iter"
	"slices"

	"github.com/heimdall-pdp/heimdall/xspl"
)

type timer[T any] struct {
	due  xspl.Time
	item T
}

// Queue holds items by when they are due. There is no cancelling: the owner
// ignores a timer that it no longer wants. The zero value is empty.
type Queue[T any] struct {
	// Most timers are set a fixed time ahead, so they arrive in order.
	// Chunks spare a long queue the slack, and the copying, of one slice.
	inOrder [][]timer[T]
	heap    []timer[T]
	length  int
	first   xspl.Time // if there is any
}

const maxChunk = 1024

// Len returns the number of timers.
func (q *Queue[T]) Len() int { return q.length }

// Set adds a timer.
func (q *Queue[T]) Set(due xspl.Time, item T) {
	t := timer[T]{due, item}
	if q.length++; q.length == 1 || due < q.first {
		q.first = due
	}
	var tail []timer[T]
	if n := len(q.inOrder); n > 0 {
		tail = q.inOrder[n-1]
	}
	if tail == nil || tail[len(tail)-1].due <= due {
		if len(tail) == cap(tail) {
			q.inOrder = append(q.inOrder, make([]timer[T], 0, min(q.length, maxChunk)))
		}
		last := &q.inOrder[len(q.inOrder)-1]
		*last = append(*last, t)
		return
	}
	// container/heap would allocate for every timer.
	i := len(q.heap)
	for q.heap = append(q.heap, t); i > 0 && q.heap[(i-1)/2].due > due; i = (i - 1) / 2 {
		q.heap[i] = q.heap[(i-1)/2]
	}
	q.heap[i] = t
}

// Next returns when the first timer is due, or [xspl.Never].
func (q *Queue[T]) Next() xspl.Time {
	if q.length == 0 {
		return xspl.Never
	}
	return q.first
}

// Pop removes the first timer, which must exist. Equal ones come in any order.
func (q *Queue[T]) Pop() (xspl.Time, T) {
	var first timer[T]
	if len(q.inOrder) > 0 && q.inOrder[0][0].due == q.first {
		chunk := q.inOrder[0]
		if first, chunk[0] = chunk[0], first; len(chunk) > 1 {
			q.inOrder[0] = chunk[1:]
		} else {
			q.inOrder[0], q.inOrder = nil, q.inOrder[1:]
		}
	} else {
		first = q.popHeap()
	}
	q.length, q.first = q.length-1, xspl.Never
	if len(q.inOrder) > 0 {
		q.first = q.inOrder[0][0].due
	}
	if len(q.heap) > 0 {
		q.first = min(q.first, q.heap[0].due)
	}
	return first.due, first.item
}

func (q *Queue[T]) popHeap() timer[T] {
	n := len(q.heap) - 1
	first, last := q.heap[0], q.heap[n]
	i := 0
	for child := 1; child < n; i, child = child, 2*child+1 {
		if child+1 < n && q.heap[child+1].due < q.heap[child].due {
			child++
		}
		if q.heap[child].due >= last.due {
			break
		}
		q.heap[i] = q.heap[child]
	}
	q.heap[i], q.heap[n] = last, timer[T]{}
	q.heap = q.heap[:n]
	return first
}

// All yields every timer, in no order.
func (q *Queue[T]) All() iter.Seq2[xspl.Time, T] {
	return func(yield func(xspl.Time, T) bool) {
		for _, timers := range append(slices.Clip(q.inOrder), q.heap) {
			for _, t := range timers {
				if !yield(t.due, t.item) {
					return
				}
			}
		}
	}
}

// Keep drops the timers that are no longer wanted.
func (q *Queue[T]) Keep(wanted func(due xspl.Time, item T) bool) {
	var kept Queue[T]
	for due, item := range q.All() {
		if wanted(due, item) {
			kept.Set(due, item)
		}
	}
	*q = kept
}
