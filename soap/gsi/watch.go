package gsi

import (
	"fmt"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// lookEvery is how long a change to a file may go unnoticed.
const lookEvery = time.Second

// watched is a value read from files, and read again by the first caller to find them changed.
type watched[T any] struct {
	list func() ([]string, error)
	load func(files []string) (*T, error)

	value    atomic.Pointer[T]
	nextLook atomic.Pointer[time.Time]
	mu       sync.Mutex
	stamp    string // of the files as last read
	failure  string // the last one logged
}

// get keeps the last good value through a broken edit, which it logs once.
func (w *watched[T]) get(log func(error)) *T {
	if w.due() {
		// Others wait for the look: after a quiet hour, the old value may be an hour stale.
		w.mu.Lock()
		defer w.mu.Unlock()
		if w.due() {
			w.report(w.look(), log)
		}
	}
	return w.value.Load()
}

func (w *watched[T]) due() bool { return !time.Now().Before(*w.nextLook.Load()) }

func (w *watched[T]) report(err error, log func(error)) {
	if err == nil {
		w.failure = ""
	} else if err.Error() != w.failure && log != nil {
		w.failure = err.Error()
		log(fmt.Errorf("%w; what was read before stays in force", err))
	}
}

func (w *watched[T]) look() error {
	defer func() { w.nextLook.Store(new(time.Now().Add(lookEvery))) }()
	files, err := w.list()
	if err != nil {
		return err
	}
	var stamp strings.Builder
	stamp.WriteString("files:")
	for _, file := range files {
		info, err := os.Stat(file)
		if err != nil {
			return err
		}
		// A file this new can change again without its time changing.
		fresh := time.Since(info.ModTime()).Abs() < lookEvery
		fmt.Fprintln(&stamp, file, info.Size(), info.ModTime().UnixNano(), fresh)
	}
	if stamp.String() == w.stamp {
		return nil
	}
	value, err := w.load(files)
	if err != nil {
		return err
	}
	w.stamp = stamp.String()
	w.value.Store(value)
	return nil
}
