package fetch

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"time"

	"downloader/internal/address"
)

// Kind says how far a failed request got.
type Kind int

// The kinds of Error.
const (
	Answered    Kind = iota // a server answered, but not with the file
	Unreachable             // no server answered
	Untrusted               // the server's certificate was refused
)

// An Error is a failed request. It names the host but not the file, so equal causes read alike.
type Error struct {
	Kind Kind

	message   string
	status    int
	transient bool
	timedOut  bool
	passing   bool // the network or a rate limit is at fault, so a later run may well succeed
}

func (e *Error) Error() string { return e.message }

// withoutAdvice is the cause alone. The advice is for when a file has failed.
func (e *Error) withoutAdvice() string {
	cause, _, _ := strings.Cut(e.message, "; ")
	return cause
}

// ErrNetwork matches, through errors.Is, the failures that a run soon after may not meet:
// a server that could not be reached, broke off, or asked to be left alone.
var ErrNetwork = errors.New("the network failed")

// Is serves ErrNetwork.
func (e *Error) Is(target error) bool { return target == ErrNetwork && e.passing }

// IsMissing reports whether a server said that it has no such file, or will not give it.
func IsMissing(err error) bool {
	failure, ok := errors.AsType[*Error](err)
	return ok && (failure.status == http.StatusNotFound || failure.status == http.StatusGone || failure.status == http.StatusForbidden)
}

var errStalled = errors.New("stalled")

func statusError(who string, status int) *Error {
	hint := ""
	transient := status >= 500 && status != http.StatusNotImplemented && status != http.StatusHTTPVersionNotSupported
	switch status {
	case http.StatusUnauthorized, http.StatusForbidden:
		hint = "; access is denied from this address, or needs a sign-in"
	case http.StatusNotFound, http.StatusGone:
		hint = "; the URL is wrong or the file was withdrawn"
	case http.StatusProxyAuthRequired:
		hint = "; give the proxy as http://user:password@host:port"
	case http.StatusTooManyRequests:
		hint, transient = "; try later, or lower downloader_threads_limit", true
	case http.StatusRequestTimeout, http.StatusTooEarly, http.StatusConflict:
		transient = true
	}
	if transient && hint == "" {
		hint = "; try again later"
	}
	message := who + " answered " + statusText(status) + hint
	return &Error{Kind: Answered, message: message, status: status, transient: transient, passing: status == http.StatusTooManyRequests || status == http.StatusServiceUnavailable}
}

// statusText knows Cloudflare's statuses too, which say that the trouble is behind it.
func statusText(status int) string {
	if 520 <= status && status <= 530 {
		return fmt.Sprintf("%d (Cloudflare cannot use the server behind it)", status)
	}
	return strings.TrimSpace(fmt.Sprint(status, " ", http.StatusText(status)))
}

// explain names the true cause of a failure to reach or read from a host.
func (h *host) explain(err error, timeout time.Duration) *Error {
	if known, ok := errors.AsType[*Error](err); ok {
		return known
	}
	if refused, ok := errors.AsType[*address.RefusedError](err); ok {
		return &Error{Kind: Answered, message: refused.Error()}
	}
	if message := certificateTrouble(h.name, err, time.Now()); message != "" {
		return &Error{Kind: Untrusted, message: message}
	}
	who := h.name
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "proxyconnect" {
		who = "the proxy " + h.proxy.Host
	}
	slow, isNet := errors.AsType[net.Error](err)
	message := networkTrouble(who, err, timeout)
	if who == unnamedHost {
		message += "; if the password holds @, /, ? or #, percent-encode that"
	}
	return &Error{Kind: Unreachable, message: message, transient: true, passing: true, timedOut: errors.Is(err, errStalled) || isNet && slow.Timeout()}
}

func networkTrouble(who string, err error, timeout time.Duration) string {
	if dns, ok := errors.AsType[*net.DNSError](err); ok {
		name := dns.Name
		if who == unnamedHost {
			name = "of that name"
		}
		if dns.IsNotFound {
			return fmt.Sprintf("DNS knows no host %s; check the URL and the network", name)
		}
		return fmt.Sprintf("DNS did not answer for the host %s; check the network", name)
	}
	op, isOp := errors.AsType[*net.OpError](err)
	slow, isNet := errors.AsType[net.Error](err)
	switch {
	case errors.Is(err, errStalled):
		return fmt.Sprintf("%s timed out: it sent nothing for %s; check the network, or raise downloader_timeout", who, timeout)
	case errors.Is(err, errRefused):
		return who + " refused the connection; check the URL, or try later"
	case errors.Is(err, errNoNetwork), errors.Is(err, errNoHost):
		return fmt.Sprintf("the network has no route to %s; check the cable or Wi-Fi", who)
	case isNet && slow.Timeout():
		return fmt.Sprintf("the connection to %s timed out; check the network", who)
	case errors.As(err, new(tls.RecordHeaderError)):
		return who + " does not speak TLS; check the URL, and that the network needs no sign-in"
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, errReset), errors.As(err, new(streamError)):
		return fmt.Sprintf("the connection to %s broke off; try again", who)
	case isOp:
		err = op.Err // Port numbers would keep equal failures apart.
	}
	return fmt.Sprintf("the connection to %s failed: %v", who, err)
}

// streamError has the shape that net/http converts its HTTP/2 stream errors to.
type streamError struct {
	StreamID uint32
	Code     uint32
	Cause    error
}

func (streamError) Error() string { return "the stream was reset" }

func certificateTrouble(host string, err error, now time.Time) string {
	const day = time.DateOnly
	if invalid, ok := errors.AsType[x509.CertificateInvalidError](err); ok && invalid.Reason == x509.Expired {
		if now.Before(invalid.Cert.NotBefore) {
			return fmt.Sprintf("the clock says %s, before the certificate of %s begins (%s); set the clock, or wait for it to be set from the network",
				now.Format(day), host, invalid.Cert.NotBefore.Format(day))
		}
		return fmt.Sprintf("the certificate of %s expired on %s; if today is not %s, set the clock", host, invalid.Cert.NotAfter.Format(day), now.Format(day))
	}
	failure, ok := errors.AsType[*tls.CertificateVerificationError](err)
	switch {
	case !ok:
		return ""
	case errors.As(err, new(x509.UnknownAuthorityError)):
		return fmt.Sprintf("the certificate of %s is from an unknown authority; if you trust it, put its root in a file and name that in SSL_CERT_FILE", host)
	case errors.As(err, new(x509.HostnameError)):
		return fmt.Sprintf("the certificate of %s is for another name; the network may need a sign-in", host)
	}
	return fmt.Sprintf("the certificate of %s is refused: %v", host, failure.Err)
}
