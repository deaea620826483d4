package fetch

import (
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"runtime"
	"slices"
	"strings"

	"golang.org/x/sys/cpu"
)

// Without hardware for it, Go's AES takes six times the instructions of ChaCha20, or more. Go then
// offers ChaCha20 first, but a server may pick AES all the same, and only TLS 1.2 lets a client leave it out.

// A cipherChoice is what a host's connections offer and accept.
type cipherChoice uint8

const (
	anyCipher  cipherChoice = iota
	avoidAES                // hang up if the server picks it
	onlyChaCha              // over TLS 1.2
)

var (
	chaChaSuites = []uint16{tls.TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256, tls.TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256}
	errPickedAES = errors.New("the server picked AES, which is slow on this processor")
)

func firstCipherChoice() cipherChoice {
	switch {
	case cpu.X86.HasAES && cpu.X86.HasPCLMULQDQ && runtime.GOARCH == "amd64", cpu.ARM64.HasAES && cpu.ARM64.HasPMULL, cpu.S390X.HasAESGCM, cpu.PPC64.IsPOWER8:
		return anyCipher
	}
	return avoidAES
}

func (choice cipherChoice) applyTo(config *tls.Config) *tls.Config {
	verify := config.VerifyConnection
	switch choice {
	case avoidAES:
		config.VerifyConnection = func(state tls.ConnectionState) error {
			if strings.Contains(tls.CipherSuiteName(state.CipherSuite), "_AES_") {
				return errPickedAES
			}
			return verify(state)
		}
	case onlyChaCha:
		config.MaxVersion, config.CipherSuites = tls.VersionTLS12, slices.Clone(chaChaSuites)
	}
	return config
}

// send makes a request, and makes it again at once for as long as its hello calls for another choice of cipher.
func (x *exchange) send(request *http.Request) (*http.Response, error) {
	for {
		var transport *http.Transport
		transport, x.dialect = x.host.pool()
		response, err := transport.RoundTrip(request)
		if err == nil || x.ctx.Err() != nil || !x.changeCipher(err) {
			return response, err
		}
		x.got.helloFailed.Store(false)
	}
}

// changeCipher reports whether err calls for another choice than the one that the exchange used.
func (x *exchange) changeCipher(err error) bool {
	pool := &x.host.connections
	pool.mu.Lock()
	defer pool.mu.Unlock()
	next := pool.dialect
	switch used := x.dialect.cipher; {
	case errors.Is(err, errPickedAES):
		next.cipher = onlyChaCha
	case used != onlyChaCha, !x.got.helloFailed.Load():
		return false
	case pool.chaChaWorked && !isAlert(err): // That is the network's doing, and no refusal.
		return false
	default:
		next.cipher = anyCipher
	}
	if pool.dialect.cipher == x.dialect.cipher {
		x.client.debugf("%s: %v; connecting again with %s", x.host.name, err, map[cipherChoice]string{onlyChaCha: "TLS 1.2 and ChaCha20 only", anyCipher: "AES"}[next.cipher])
		x.client.changeDialect(x.host, next)
	}
	return true
}

func isAlert(err error) bool {
	failed, ok := errors.AsType[*net.OpError](err)
	return ok && failed.Op == "remote error"
}

func (x *exchange) noteCipher(state tls.ConnectionState) {
	x.client.debugf("%s: connected with %s, %s", x.host.name, tls.VersionName(state.Version), tls.CipherSuiteName(state.CipherSuite))
	pool := &x.host.connections
	pool.mu.Lock()
	defer pool.mu.Unlock()
	pool.chaChaWorked = pool.chaChaWorked || slices.Contains(chaChaSuites, state.CipherSuite)
}
