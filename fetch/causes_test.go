package fetch

import (
	"context"
	"crypto/x509"
	"encoding/pem"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"downloader/internal/address"
)

func TestAWrongClockIsNamed(t *testing.T) {
	server := httptest.NewTLSServer(http.NotFoundHandler())
	defer server.Close()
	chain := []*x509.Certificate{server.Certificate()}
	file := filepath.Join(t.TempDir(), "root.pem")
	if err := os.WriteFile(file, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: chain[0].Raw}), 0o666); err != nil {
		t.Fatal(err)
	}
	for _, test := range []struct {
		host   string
		now    time.Time
		phrase string
	}{
		{"example.com", chain[0].NotBefore.Add(-time.Hour), "the clock says 19"},
		{"example.com", chain[0].NotAfter.Add(time.Hour), "expired on"},
		{"other.test", chain[0].NotBefore, "for another name"},
		{"127.0.0.2", chain[0].NotBefore, "for another name"},
	} {
		err := newRoots([]string{file}).verify(chain, test.host, test.now)
		if message := certificateTrouble(test.host, err, test.now); !strings.Contains(message, test.phrase) {
			t.Errorf("want %q, got %q", test.phrase, message)
		}
	}
	if err := newRoots([]string{file}).verify(chain, "example.com", chain[0].NotBefore); err != nil {
		t.Error(err)
	}
}

func TestBuiltInRootsAreFoundWithoutAnyFile(t *testing.T) {
	r := newRoots(nil)
	for _, root := range r.known() {
		if certificate, err := x509.ParseCertificate(root.Certificate); err == nil && certificate.Subject.CommonName == "ISRG Root X2" {
			if r.candidates([]*x509.Certificate{certificate}).Equal(x509.NewCertPool()) {
				t.Fatal("a built-in root is no candidate for its own chain")
			}
			return
		}
	}
	t.Fatal("ISRG Root X2 is not built in")
}

func TestDNSFailuresAreNamed(t *testing.T) {
	h := &host{name: "h.test"}
	for phrase, cause := range map[string]*net.DNSError{"DNS knows no host h.test": {Name: "h.test", IsNotFound: true}, "DNS did not answer": {Name: "h.test"}} {
		if err := h.explain(&net.OpError{Op: "dial", Err: cause}, 0); err.Kind != Unreachable || !strings.Contains(err.Error(), phrase) {
			t.Errorf("want %q, got %v", phrase, err)
		}
	}
}

// A public name is made to lead to a server on loopback, as a hostile DNS record would.
func TestANameThatResolvesToAPrivateAddress(t *testing.T) {
	requests := 0
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { requests++ }))
	defer server.Close()
	client := New(Options{Timeout: time.Minute})
	defer client.Close()
	h, err := client.host(&url.URL{Scheme: "http", Host: "public.test"})
	if err != nil {
		t.Fatal(err)
	}
	dial := h.connections.transport.DialContext
	h.connections.transport.DialContext = func(ctx context.Context, network, _ string) (net.Conn, error) {
		return dial(ctx, network, server.Listener.Addr().String())
	}
	// The last request could reuse the connection of the one before it.
	for i, reach := range []address.Reach{address.Public, address.Private, address.Public} {
		_, err := client.Download(t.Context(), Request{URL: "http://public.test/", Reach: reach}, NewSpool(nil, 100, ""))
		if refused := err != nil && strings.Contains(err.Error(), "resolves to a private address"); refused != (reach == address.Public) {
			t.Errorf("request %d: %v", i, err)
		}
	}
	if requests != 1 {
		t.Errorf("the server saw %d requests", requests)
	}
}
