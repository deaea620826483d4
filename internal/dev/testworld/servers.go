package testworld

import (
	"context"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"net/http/httptest"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

// StartServer runs a real server on a free port of loopback until the test ends, and returns its
// address. It skips the test where the program is not installed.
func (w *World) StartServer(program string, args func(host, port string) []string) string {
	if _, err := exec.LookPath(program); err != nil {
		w.Skipf("%s is not installed", program)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	w.Must(err)
	at := listener.Addr().String()
	w.Must(listener.Close())
	host, port, _ := net.SplitHostPort(at)
	ctx, stop := context.WithTimeout(context.Background(), 2*time.Minute)
	command := exec.CommandContext(ctx, program, args(host, port)...)
	w.Must(command.Start())
	w.Cleanup(func() { stop(); _ = command.Wait() })
	for ; ctx.Err() == nil; time.Sleep(10 * time.Millisecond) {
		if connection, err := net.Dial("tcp", at); err == nil {
			w.Must(connection.Close())
			return at
		}
	}
	w.Fatalf("%s did not start", program)
	return ""
}

// TrustedKey writes a key and its certificate for a server on loopback, and has the program trust it.
func (w *World) TrustedKey() (key, certificate string) {
	borrowed := httptest.NewTLSServer(nil)
	borrowed.Close()
	private, err := x509.MarshalPKCS8PrivateKey(borrowed.TLS.Certificates[0].PrivateKey)
	w.Must(err)
	w.Write(w.Dir, Files{
		"key.pem":  string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})),
		"cert.pem": string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: borrowed.Certificate().Raw})),
	})
	w.Env["SSL_CERT_FILE"] = filepath.Join(w.Dir, "cert.pem")
	return filepath.Join(w.Dir, "key.pem"), w.Env["SSL_CERT_FILE"]
}

// Nginx serves a folder, with more settings for its http and server blocks, and returns its URL and its log.
// It speaks TLS if the server's settings name a certificate.
func (w *World) Nginx(root, inHTTP, inServer string) (url, log string) {
	dir, scheme, options := w.TempDir(), "http://", ""
	if strings.Contains(inServer, "ssl_certificate") {
		scheme, options = "https://", "ssl http2"
	}
	at := w.StartServer("nginx", func(host, port string) []string {
		w.Write(dir, Files{"conf": fmt.Sprintf(`daemon off; master_process off; pid pid; events {}
			http { access_log log; client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; uwsgi_temp_path t; scgi_temp_path t; %s
			server { listen %s:%s %s; root %q; %s } }`, inHTTP, host, port, options, root, inServer)})
		return []string{"-p", dir, "-c", "conf", "-e", "stderr"}
	})
	return scheme + at, filepath.Join(dir, "log")
}

// Relay stands between the program and a server, as a router would, and returns its own address.
// carry gets both ends of each connection, which are closed when it returns.
func (w *World) Relay(server string, carry func(near, far net.Conn)) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	w.Must(err)
	w.Cleanup(func() { _ = listener.Close() })
	go func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			go func(near net.Conn) {
				defer near.Close()
				if far, err := net.Dial("tcp", server); err == nil {
					defer far.Close()
					carry(near, far)
				}
			}(near)
		}
	}()
	return listener.Addr().String()
}
