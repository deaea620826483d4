package engine_test

import (
	"bytes"
	"compress/gzip"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	. "downloader/internal/dev/testworld"
)

// publishRelative publishes files whose URLs lead to whichever server the database comes from.
func publishRelative(w *World, files Files) {
	entries := w.Loose(files)
	for _, entry := range entries {
		entry.URL = strings.TrimPrefix(entry.URL, w.Site.URL+"/")
	}
	w.Publish("main", Database{Files: entries})
}

func useServer(w *World, settings, url string) {
	w.Configure(settings + "\n[main]\ndb_url = " + url + "/main.json")
}

func TestNginxLimitingRequestsSlowsTheRunButFailsNothing(t *testing.T) {
	for _, status := range []int{503, 429} {
		t.Run(fmt.Sprint(status), func(t *testing.T) {
			w := world(t)
			want := Many("a", 120, 100)
			publishRelative(w, want)
			url, log := w.Nginx(w.Site.Root, "limit_req_zone $binary_remote_addr zone=all:1m rate=30r/s;", fmt.Sprintf("limit_req zone=all; limit_req_status %d;", status))
			useServer(w, "downloader_retries = 1", url)
			w.Sync()
			w.Holds(want)
			if refused := strings.Count(w.Contents(log), fmt.Sprintf(`" %d `, status)); refused == 0 || refused > len(want)/2 {
				t.Fatalf("nginx turned %d requests away", refused)
			}
		})
	}
}

// nghttpd sends one stream at a time unless a request says that it is incremental.
func TestSmallFilesAreNotStarvedBehindALargeOneOnASlowLink(t *testing.T) {
	w := world(t)
	want := Many("small", 30, 2000).With(Files{"large": Noise("large", 3*mebibyte)})
	publishRelative(w, want)
	key, certificate := w.TrustedKey()
	server := w.StartServer("nghttpd", func(host, port string) []string {
		return []string{"--no-rfc7540-pri", "--address", host, "--htdocs", w.Site.Root, port, key, certificate}
	})
	slow := w.Relay(server, func(near, far net.Conn) {
		_ = far.(*net.TCPConn).SetReadBuffer(16 << 10)
		go func() { _, _ = io.Copy(far, near); _ = far.Close() }()
		for err := error(nil); err == nil; time.Sleep(20 * time.Millisecond) {
			_, err = io.CopyN(near, &io.LimitedReader{R: far, N: 1}, 1)
			_ = far.SetReadDeadline(time.Now().Add(time.Millisecond))
			_, _ = io.CopyN(near, far, 12<<10)
			_ = far.SetReadDeadline(time.Time{})
		}
	})
	useServer(w, "downloader_timeout = 2\ndownloader_retries = 0", "https://"+slow)
	w.Sync()
	w.Holds(want)
}

func TestRequestsAskToShareTheConnection(t *testing.T) {
	w := world(t)
	var plain atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Priority") != "u=3, i" {
			plain.Add(1)
		}
		w.Site.ServeHTTP(out, r)
	}))
	defer server.Close()
	publishRelative(w, Files{"a": "1"})
	useServer(w, "", server.URL)
	w.Sync()
	if plain.Load() > 0 {
		t.Fatalf("%d requests had no Priority", plain.Load())
	}
}

func TestAStreamIsNotStalledWhileItsConnectionDeliversOthers(t *testing.T) {
	w := world(t)
	want, trickled := Files{"trickles": "123456789012", "waits": "for the other"}, make(chan struct{})
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		switch filepath.Base(r.URL.Path) {
		case "trickles":
			defer close(trickled)
			for _, b := range []byte(want["trickles"]) {
				_, _ = out.Write([]byte{b})
				_ = http.NewResponseController(out).Flush()
				time.Sleep(300 * time.Millisecond)
			}
			return
		case "waits":
			<-trickled
		}
		w.Site.ServeHTTP(out, r)
	}))
	server.EnableHTTP2 = true
	server.StartTLS()
	defer server.Close()
	w.Env["CURL_SSL"] = "--insecure"
	publishRelative(w, want)
	useServer(w, "downloader_timeout = 2\ndownloader_retries = 0", server.URL)
	w.Sync()
	w.Holds(want)
}

func TestARouterThatDropsOrResetsALargeTLSHello(t *testing.T) {
	for _, drops := range []bool{true, false} {
		t.Run(fmt.Sprint("drops: ", drops), func(t *testing.T) {
			t.Parallel()
			w := NewSecure(t)
			want := Many("a", 10, 10)
			publishRelative(w, want)
			router := w.Relay(strings.TrimPrefix(w.Site.URL, "https://"), func(near, far net.Conn) {
				hello := make([]byte, 4096)
				if n, _ := near.Read(hello); n <= 1400 {
					_, _ = far.Write(hello[:n])
					CarryBothWays(near, far)
				} else if drops {
					_, _ = io.Copy(io.Discard, near)
				}
			})
			useServer(w, "downloader_timeout = 4\ndownloader_retries = 0", "https://"+router)
			w.Sync()
			w.Holds(want)
		})
	}
}

func TestAServerWhoseHTTP2IsBroken(t *testing.T) {
	w := world(t)
	server := httptest.NewUnstartedServer(w.Site)
	server.TLS = &tls.Config{NextProtos: []string{"h2", "http/1.1"}}
	server.Config.TLSNextProto = map[string]func(*http.Server, *tls.Conn, http.Handler){
		"h2": func(_ *http.Server, conn *tls.Conn, _ http.Handler) {
			_, _ = io.WriteString(conn, "HTTP/1.1 400 Bad Request\r\n\r\n")
		},
	}
	server.StartTLS()
	defer server.Close()
	w.Env["CURL_SSL"] = "--insecure"
	want := Many("a", 10, 10)
	publishRelative(w, want)
	useServer(w, "downloader_retries = 0", server.URL)
	w.Sync()
	w.Holds(want)
}

func TestAGzipLabelMayDescribeTheFileOrTheTransfer(t *testing.T) {
	w := world(t)
	zipped := func(data string) string {
		var out bytes.Buffer
		zipper := gzip.NewWriter(&out)
		_, _ = io.WriteString(zipper, data)
		w.Must(zipper.Close())
		return out.String()
	}
	want := Files{"logo.svgz": zipped("<svg/>"), "large.vgz": zipped(strings.Repeat("a", 3*mebibyte)), "stored.gz": zipped("1"), "twice.gz": zipped("2"), "plain": "3", "mislabelled": "not gzip at all"}
	w.PublishFiles(want)
	w.Serve("files/twice.gz", zipped(want["twice.gz"]))
	w.Serve("files/plain", zipped(want["plain"]))
	w.Configure("downloader_retries = 0", "main")
	w.Site.SetFaults(&Fault{Match: "files/", Header: map[string]string{"Content-Encoding": "gzip"}})
	w.Sync()
	w.Holds(want)
}

func TestVerifyAsksForTheDatabaseUnconditionally(t *testing.T) {
	w := world(t)
	w.PublishFiles(Files{"a": "1"})
	w.Sync()
	if hits := w.Sync("verify").Hits; len(hits) != 1 || hits[0].Status != http.StatusOK {
		t.Fatalf("it asked for %+v", hits)
	}
}

func TestARestoredOlderDatabaseIsNoticedOnAServerWithoutETags(t *testing.T) {
	w := world(t)
	url, _ := w.Nginx(w.Site.Root, "", "etag off; if_modified_since before;")
	useServer(w, "", url)
	for age, data := range []string{"the bad release", "the backup, with its date"} {
		publishRelative(w, Files{"a": data})
		w.Must(os.Chtimes(filepath.Join(w.Site.Root, "main.json"), time.Time{}, time.Now().Add(-time.Duration(age+1)*time.Hour)))
		w.Sync()
		w.Holds(Files{"a": data})
	}
	checkSettled(w)
}
