package gram5

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
)

// process is what the kernel says of a process that has not exited.
type process struct {
	pid, parent, session int
	// uid is the real one, which a set-uid program leaves as it was.
	uid int
	// born is in clock ticks since the boot. No other process has it with this pid.
	born      uint64
	suspended bool
}

// machine is the host on which the jobs run.
type machine interface {
	// boot differs each time that the machine is started.
	boot() (string, error)
	// process gives errGone for one that has exited.
	process(pid int) (process, error)
	processes() ([]process, error)
	// signal signals p, and never one that has been given its pid since.
	signal(p process, signal syscall.Signal) error
}

var errGone = errors.New("no such process")

// procFS is a machine, as the folder of its proc file system shows it.
type procFS string

// bootDigits is how much of the kernel's random boot id goes into a run's name.
const bootDigits = 12

func (dir procFS) boot() (string, error) {
	text, err := os.ReadFile(filepath.Join(string(dir), "sys/kernel/random/boot_id"))
	if err != nil {
		return "", fmt.Errorf("this adapter needs Linux's /proc: %w", err)
	}
	id := strings.TrimSpace(string(text))
	return id[max(0, len(id)-bootDigits):], nil
}

func (dir procFS) read(pid int, name string) ([]byte, error) {
	text, err := os.ReadFile(filepath.Join(string(dir), strconv.Itoa(pid), name))
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ESRCH) {
		return nil, errGone
	}
	return text, err
}

func (dir procFS) process(pid int) (process, error) {
	stat, err := dir.read(pid, "stat")
	if err != nil {
		return process{}, err
	}
	// The program's name comes first, and may hold any text.
	fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))
	if len(fields) < 20 {
		return process{}, fmt.Errorf("process %d: its stat has too few fields", pid)
	}
	state, threads := fields[0], fields[17]
	// A process whose first thread has exited shows as a zombie while the others run.
	if state == "X" || state == "Z" && (threads == "1" || threads == "0") {
		return process{}, errGone
	}
	status, err := dir.read(pid, "status")
	if err != nil {
		return process{}, err
	}
	_, uids, _ := strings.Cut(string(status), "\nUid:\t")
	uid, _, _ := strings.Cut(uids, "\t")
	p := process{pid: pid, suspended: state == "T" || state == "t"}
	if _, err := fmt.Sscan(fields[1]+" "+fields[3]+" "+fields[19]+" "+uid, &p.parent, &p.session, &p.born, &p.uid); err != nil {
		return process{}, fmt.Errorf("process %d: %w", pid, err)
	}
	return p, nil
}

// maxListings bounds the chase after processes that fork and exit as they are listed.
const maxListings = 8

func (dir procFS) processes() ([]process, error) {
	// Jobs that we cannot see would seem to have ended.
	if _, err := dir.process(1); err != nil {
		return nil, fmt.Errorf("%s hides other accounts' processes (hidepid, or systemd's ProtectProc): process 1: %w", dir, err)
	}
	var all []process
	tried := map[int]bool{}
	for range maxListings {
		entries, err := os.ReadDir(string(dir))
		if err != nil {
			return nil, err
		}
		missed := false
		for _, entry := range entries {
			pid, err := strconv.Atoi(entry.Name())
			if err != nil || tried[pid] {
				continue
			}
			tried[pid] = true
			switch p, err := dir.process(pid); {
			case errors.Is(err, errGone):
				missed = true // it may have left a child
			case err != nil:
				return nil, err
			default:
				all = append(all, p)
			}
		}
		if !missed {
			break
		}
	}
	return all, nil
}

func (dir procFS) signal(p process, signal syscall.Signal) error {
	// The handle is a pidfd, so the process that is checked is the one signalled.
	handle, err := os.FindProcess(p.pid)
	if err != nil {
		return err
	}
	defer func() { _ = handle.Release() }()
	now, err := dir.process(p.pid)
	if err == nil && now.born == p.born && now.uid == p.uid {
		err = handle.Signal(signal)
	}
	if errors.Is(err, errGone) || errors.Is(err, os.ErrProcessDone) {
		return nil
	}
	return err
}
