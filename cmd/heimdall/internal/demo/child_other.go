//go:build !linux

package demo

import "syscall"

// childAttributes leave the server in our process group, as nothing else here
// would stop it if the demo is killed.
func childAttributes() *syscall.SysProcAttr { return nil }
