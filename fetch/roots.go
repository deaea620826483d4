package fetch

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"os"
	"slices"
	"sync"
	"time"

	"golang.org/x/crypto/x509roots/fallback/bundle"
)

// roots verifies certificates against the user's files, the built-in roots and the system's.
// Parsing a few hundred roots costs more than a whole run with no change, so it parses only
// those that could have signed the chain, and asks the system last.
type roots struct {
	known func() []bundle.Root
}

func newRoots(files []string) *roots {
	return &roots{known: sync.OnceValue(func() []bundle.Root {
		var known []bundle.Root
		for _, file := range files {
			rest, _ := os.ReadFile(file) // Launchers name files that do not exist yet.
			for block, rest := pem.Decode(rest); block != nil; block, rest = pem.Decode(rest) {
				known = append(known, bundle.Root{Certificate: block.Bytes})
			}
		}
		return slices.AppendSeq(known, bundle.Roots())
	})}
}

func (r *roots) verify(chain []*x509.Certificate, host string, now time.Time) error {
	if len(chain) == 0 {
		return errors.New("the server sent no certificate")
	}
	options := x509.VerifyOptions{DNSName: host, CurrentTime: now, Roots: r.candidates(chain), Intermediates: x509.NewCertPool()}
	for _, certificate := range chain[1:] {
		options.Intermediates.AddCert(certificate)
	}
	_, err := chain[0].Verify(options)
	if err == nil {
		return nil
	}
	options.Roots = nil
	if _, systemErr := chain[0].Verify(options); systemErr == nil {
		return nil
	}
	return &tls.CertificateVerificationError{UnverifiedCertificates: chain, Err: err}
}

func (r *roots) candidates(chain []*x509.Certificate) *x509.CertPool {
	pool := x509.NewCertPool()
	for _, root := range r.known() {
		if !slices.ContainsFunc(chain, func(c *x509.Certificate) bool { return bytes.Contains(root.Certificate, c.RawIssuer) }) {
			continue
		}
		if parsed, err := x509.ParseCertificate(root.Certificate); err == nil {
			pool.AddCertWithConstraint(parsed, root.Constraint)
		}
	}
	return pool
}
