package demo

import "syscall"

// childAttributes keep the terminal's signals from the server, which must
// outlast the container, and stop it if the demo is killed.
func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGTERM}
}
