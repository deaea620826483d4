package engine_test

import (
	"crypto/tls"
	"encoding/base64"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	. "downloader/internal/dev/testworld"
)

// A proxiedSite is an HTTPS server with one file, and a CONNECT proxy that leads only to it.
// The server goes by the address 0.0.0.0. Loopback is never sent to a proxy and this is, yet
// a direct connection to it stays on this machine too.
type proxiedSite struct {
	*World
	host    string
	proxy   string // with its login
	tunnels atomic.Int32
}

const proxyLogin = "me:hush"

var proxiedFiles = Files{"a/x": "1"}

func newProxiedSite(t *testing.T) *proxiedSite {
	s := &proxiedSite{World: world(t)}
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Proxy-Authorization") != "" {
			t.Error("the server got the proxy's login")
		}
		s.Site.ServeHTTP(out, r)
	}))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.TLS = &tls.Config{Certificates: []tls.Certificate{s.TrustedCertificate(net.IPv4zero.String())}}
	server.EnableHTTP2 = true
	server.StartTLS()
	t.Cleanup(server.Close)
	s.host = strings.Replace(server.Listener.Addr().String(), "127.0.0.1", "0.0.0.0", 1)

	proxy := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		switch {
		case r.Method != http.MethodConnect || r.Host != s.host:
			out.WriteHeader(http.StatusForbidden)
		case r.Header.Get("Proxy-Authorization") != "Basic "+base64.StdEncoding.EncodeToString([]byte(proxyLogin)):
			out.WriteHeader(http.StatusProxyAuthRequired)
		default:
			s.tunnels.Add(1)
			Tunnel(out, server.Listener.Addr().String())
		}
	}))
	t.Cleanup(proxy.Close)
	s.proxy = "http://" + proxyLogin + "@" + proxy.Listener.Addr().String()

	publishRelative(s.World, proxiedFiles)
	s.configure("")
	return s
}

func (s *proxiedSite) configure(settings string) {
	useServer(s.World, "verbose = true\ndownloader_retries = 0\n"+settings, "https://"+s.host)
}

func (s *proxiedSite) checkSync(wantTunnel bool) {
	s.Helper()
	checkNoSecret(s.World, s.Sync().Output)
	s.Holds(proxiedFiles)
	if tunnels := s.tunnels.Load(); (tunnels > 0) != wantTunnel {
		s.Fatalf("the proxy opened %d tunnels, want any %t", tunnels, wantTunnel)
	}
}

func TestHTTPSGoesThroughAProxy(t *testing.T) {
	for _, variable := range []string{"HTTPS_PROXY", "https_proxy", "HTTP_PROXY", "ALL_PROXY"} {
		t.Run(variable, func(t *testing.T) {
			s := newProxiedSite(t)
			s.Env[variable] = s.proxy
			s.checkSync(true)
		})
	}
	t.Run("the INI", func(t *testing.T) {
		s := newProxiedSite(t)
		s.configure("http_proxy = " + s.proxy)
		s.checkSync(true)
	})
}

func TestAProxyThatRefusesATunnelIsNamedAndNotBypassed(t *testing.T) {
	s := newProxiedSite(t)
	s.Env["HTTPS_PROXY"] = strings.Replace(s.proxy, proxyLogin, "me:hush-wrong", 1)
	result := s.Run().Exits(15).Says("the proxy 127.0.0.1:", "407", "user:password@")
	checkNoSecret(s.World, result.Output)
	if len(result.Hits) > 0 {
		t.Fatalf("the server was asked for %+v", result.Hits)
	}
}

func TestACertificateIsCheckedInsideATunnel(t *testing.T) {
	s := newProxiedSite(t)
	s.Env["HTTPS_PROXY"] = s.proxy
	delete(s.Env, "SSL_CERT_FILE")
	s.Run().Exits(11).Says("unknown authority")
	if s.tunnels.Load() == 0 {
		t.Fatal("the proxy opened no tunnel")
	}
}

func TestNoProxyExemptsOnlyTheHostsThatItLists(t *testing.T) {
	for _, test := range []struct {
		variable, hosts string
		wantTunnel      bool
	}{
		{"NO_PROXY", "other.test,0.0.0.0", false},
		{"no_proxy", "*", false},
		{"NO_PROXY", "other.test", true},
	} {
		t.Run(test.variable+"="+test.hosts, func(t *testing.T) {
			s := newProxiedSite(t)
			s.Env["HTTPS_PROXY"] = s.proxy
			s.Env[test.variable] = test.hosts
			s.checkSync(test.wantTunnel)
		})
	}
}
