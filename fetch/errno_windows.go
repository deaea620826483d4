package fetch

import "golang.org/x/sys/windows"

// Sockets on Windows have error numbers of their own.
var (
	errRefused   error = windows.WSAECONNREFUSED
	errReset     error = windows.WSAECONNRESET
	errNoNetwork error = windows.WSAENETUNREACH
	errNoHost    error = windows.WSAEHOSTUNREACH
)
