package testworld

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"time"
)

// StandIn has the Site answer for public hosts, through a proxy on loopback that dials nothing else.
// https://HOST/PATH is then the Site's HOST/PATH.
func (w *World) StandIn(hosts ...string) {
	public := httptest.NewUnstartedServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		r.URL.Path, r.URL.RawPath = "/"+r.Host+r.URL.Path, ""
		w.Site.ServeHTTP(out, r)
	}))
	public.Config.ErrorLog = log.New(io.Discard, "", 0)
	public.TLS = &tls.Config{Certificates: []tls.Certificate{w.TrustedCertificate(hosts...)}}
	public.StartTLS()
	proxy := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, _ *http.Request) { Tunnel(out, public.Listener.Addr().String()) }))
	w.Cleanup(func() {
		public.CloseClientConnections()
		public.Close()
		proxy.Close()
	})
	w.Env["HTTPS_PROXY"] = proxy.URL
}

// TrustedCertificate is for a server with these names or addresses. The program trusts only the last one made.
func (w *World) TrustedCertificate(hosts ...string) tls.Certificate {
	public, private, err := ed25519.GenerateKey(nil)
	w.Must(err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour)}
	template.Subject.CommonName = "a server in a test"
	for _, host := range hosts {
		if address := net.ParseIP(host); address != nil {
			template.IPAddresses = append(template.IPAddresses, address)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	w.Must(err)
	w.Write(w.Dir, Files{"root.pem": string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}))})
	w.Env["SSL_CERT_FILE"] = filepath.Join(w.Dir, "root.pem")
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: private}
}

// Tunnel answers a CONNECT with a connection to a server, whichever was asked for.
func Tunnel(out http.ResponseWriter, server string) {
	far, err := net.Dial("tcp", server)
	if err != nil {
		out.WriteHeader(http.StatusBadGateway)
		return
	}
	defer far.Close()
	near, _, err := http.NewResponseController(out).Hijack()
	if err != nil {
		return
	}
	defer near.Close()
	_, _ = io.WriteString(near, "HTTP/1.1 200 OK\r\n\r\n")
	CarryBothWays(near, far)
}

// CarryBothWays joins two connections until one of them ends.
func CarryBothWays(near, far net.Conn) {
	go func() { _, _ = io.Copy(far, near); _ = far.Close() }()
	_, _ = io.Copy(near, far)
}
