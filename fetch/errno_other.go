//go:build !windows

package fetch

import "syscall"

var (
	errRefused   error = syscall.ECONNREFUSED
	errReset     error = syscall.ECONNRESET
	errNoNetwork error = syscall.ENETUNREACH
	errNoHost    error = syscall.EHOSTUNREACH
)
