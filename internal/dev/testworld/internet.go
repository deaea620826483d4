package testworld

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"io"
	"log"
	"math/big"
	"net"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"time"
)

// StandIn has the Site answer for public hosts, through a proxy on loopback that dials nothing else.
// https://HOST/PATH is then the Site's HOST/PATH.
func (w *World) StandIn(hosts ...string) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	w.Must(err)
	template := &x509.Certificate{SerialNumber: big.NewInt(1), DNSNames: hosts, NotAfter: time.Now().Add(time.Hour), IsCA: true, BasicConstraintsValid: true}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	w.Must(err)
	public := httptest.NewUnstartedServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		r.URL.Path, r.URL.RawPath = "/"+r.Host+r.URL.Path, ""
		w.Site.ServeHTTP(out, r)
	}))
	public.Config.ErrorLog = log.New(io.Discard, "", 0)
	public.TLS = &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: key}}}
	public.StartTLS()
	proxy := httptest.NewServer(tunnelTo(public.Listener.Addr().String()))
	w.Cleanup(func() {
		public.CloseClientConnections()
		public.Close()
		proxy.Close()
	})
	w.Write(w.Dir, Files{"public.pem": string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}))})
	w.Env["SSL_CERT_FILE"], w.Env["HTTPS_PROXY"] = filepath.Join(w.Dir, "public.pem"), proxy.URL
}

func tunnelTo(address string) http.HandlerFunc {
	return func(out http.ResponseWriter, _ *http.Request) {
		far, err := net.Dial("tcp", address)
		if err != nil {
			return
		}
		defer far.Close()
		near, _, err := http.NewResponseController(out).Hijack()
		if err != nil {
			return
		}
		defer near.Close()
		_, _ = io.WriteString(near, "HTTP/1.1 200 OK\r\n\r\n")
		go func() {
			_, _ = io.Copy(far, near)
			_ = far.Close()
		}()
		_, _ = io.Copy(near, far)
	}
}
