//go:build !linux

package socket

import (
	"errors"
	"net"
)

func peerOf(*net.UnixConn) (Peer, error) {
	return Peer{}, errors.New("a socket's peer is known only on Linux")
}
