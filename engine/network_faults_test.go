package engine_test

import (
	"context"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	. "downloader/internal/dev/testworld"
)

const mebibyte = 1 << 20

// inBothProtocols runs a test over HTTP/1 and over HTTP/2.
func inBothProtocols(t *testing.T, test func(w *World)) {
	t.Parallel()
	for name, newWorld := range map[string]func(testing.TB) *World{"http1": New, "http2": NewSecure} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(newWorld(t))
		})
	}
}

func world(t *testing.T) *World {
	t.Parallel()
	return New(t)
}

// interruptWhen returns a context that ends once the condition holds.
func interruptWhen(t testing.TB, condition func() bool) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	go func() {
		defer cancel()
		for ctx.Err() == nil && !condition() {
			time.Sleep(5 * time.Millisecond)
		}
	}()
	return ctx
}

func TestACutDownloadResumesWithoutSpendingRetries(t *testing.T) {
	inBothProtocols(t, func(w *World) {
		want := Files{"a/big": Noise("big", 4*mebibyte)}
		w.Configure("downloader_retries = 1", "main")
		w.PublishFiles(want)
		w.Site.SetFaults(&Fault{Match: "big", CutAfter: mebibyte / 2})
		hits := w.Sync().Hits.For("big")
		w.Holds(want)
		if len(hits) < 8 || hits[1].Range == "" {
			w.Fatalf("the tries were %+v", hits)
		}
	})
}

func TestAServerThatAlwaysCutsAndHasNoRangesIsGivenUp(t *testing.T) {
	w := world(t)
	w.Configure("downloader_retries = 1", "main")
	w.PublishFiles(Files{"a/big": Noise("big", 100_000)})
	w.Site.SetFaults(&Fault{Match: "big", CutAfter: 1000, NoRanges: true})
	if hits := w.Run().Exits(20).Says("broke off").Hits.For("big"); len(hits) != 3 {
		t.Fatalf("%d tries, want the first, a free one and a retry", len(hits))
	}
}

func TestAnInterruptKeepsFinishedFilesAndTheNextRunResumes(t *testing.T) {
	inBothProtocols(t, func(w *World) {
		want := Files{"a/big": Noise("big", 4*mebibyte), "a/small": "s"}
		w.PublishFiles(want)
		w.Site.SetFaults(&Fault{Match: "big", StallAfter: 3*mebibyte + 100})
		w.RunUntil(interruptWhen(w, func() bool {
			files, _ := Read(w.Card)
			return files["a/small"] == "s" && len(files["Scripts/.config/downloader/state/partial/"+Describe(want["a/big"]).Hash]) == 3*mebibyte
		})).Exits(130)
		w.Holds(Files{"a/small": "s"})
		w.Site.SetFaults()
		if hits := w.Sync().Hits.For("files/"); len(hits) != 1 || hits.Bytes() > mebibyte {
			w.Fatalf("the next run asked for %+v", hits)
		}
		w.Holds(want)
	})
}

func TestAPartialWithWrongBytesIsStartedAgain(t *testing.T) {
	w := world(t)
	want := Files{"a/big": Noise("big", mebibyte)}
	w.Configure("downloader_retries = 0", "main")
	w.PublishFiles(want)
	w.Write(w.Card+"/Scripts/.config/downloader/state/partial", Files{Describe(want["a/big"]).Hash: "rubbish", Describe("unwanted").Hash: "x"})
	w.Sync()
	w.Holds(want)
	w.FolderHolds(w.Card+"/Scripts/.config/downloader/state/partial", nil)
}

func TestAStallTimesOut(t *testing.T) {
	inBothProtocols(t, func(w *World) {
		want := Files{"a/x": Noise("x", 100_000)}
		w.Configure("downloader_timeout = 1", "main")
		w.PublishFiles(want)
		w.Site.SetFaults(&Fault{Match: "a/x", StallAfter: 1000, Times: 1})
		w.Sync()
		w.Holds(want)
	})
}

func TestRetryAfter(t *testing.T) {
	w := world(t)
	w.PublishFiles(Files{"a/x": "1"})
	w.Site.SetFaults(&Fault{Match: "a/x", Status: 429, Times: 1, Header: map[string]string{"Retry-After": "1"}})
	if hits := w.Sync().Hits.For("a/x"); len(hits) != 2 || hits[1].At.Sub(hits[0].At) < time.Second {
		t.Fatalf("the tries were %+v", hits)
	}
	w.PublishFiles(Files{"a/x": "2"})
	w.Site.SetFaults(&Fault{Match: "a/x", Status: 503, Header: map[string]string{"Retry-After": "3600"}})
	if hits := w.Run().Exits(20).Says("given up", "1h0m0s").Hits.For("a/x"); len(hits) != 1 {
		t.Fatalf("%d tries at a host that asked for an hour", len(hits))
	}
}

func TestADeadHostIsGivenUpAndNamedOnceWhileOthersGoOn(t *testing.T) {
	w := world(t)
	dead := NewSite(t.TempDir(), false)
	defer dead.Close()
	dead.SetFaults(&Fault{Status: 503})
	good, entries := Many("a", 10, 10), w.Loose(Many("b", 400, 10))
	for _, entry := range entries {
		entry.URL = strings.Replace(entry.URL, w.Site.URL, dead.URL, 1)
	}
	for name, entry := range w.Loose(good) {
		entries[name] = entry
	}
	w.Publish("main", Database{Files: entries})
	result := w.Run().Exits(20).Says("and 397 more")
	w.Holds(good)
	if asked, lines := len(dead.TakeHits()), strings.Count(result.Output, "answered 503"); asked > 40 || lines != 1 {
		t.Fatalf("%d requests and %d lines:\n%s", asked, lines, result.Output)
	}
}

func TestRefusalsAreNotRetriedAndDoNotCondemnTheHost(t *testing.T) {
	w := world(t)
	w.PublishFiles(Many("a", 50, 10).With(Files{"z/ok": "ok"}))
	w.Site.SetFaults(&Fault{Match: "files/a", Status: 403})
	if hits := w.Run().Exits(20).Says("403 Forbidden").Hits.For("files/a"); len(hits) != 50 {
		t.Fatalf("%d requests for 50 files", len(hits))
	}
	w.Holds(Files{"z/ok": "ok"})
}

func TestAStaleHashNamesBothAndKeepsTheOldFile(t *testing.T) {
	w := world(t)
	w.PublishFiles(Files{"a/x": "old"})
	w.Sync()
	w.PublishFiles(Files{"a/x": "new"})
	w.Serve("files/a/x", "other")
	w.Run().Exits(20).Says(Describe("new").Hash, Describe("other").Hash, "may be stale")
	w.Serve("files/a/x", Noise("endless", 8*mebibyte))
	w.Run().Exits(20).Says("much longer than the declared size")
	w.Holds(Files{"a/x": "old"})
}

func TestRedirects(t *testing.T) {
	w := world(t)
	w.PublishFiles(Files{"a/x": "1"})
	for to, phrase := range map[string]string{"/files/a/x": "limit of 10", "file:///etc/hostname": "a local file"} {
		w.Site.SetFaults(&Fault{Match: "a/x", Status: 302, Header: map[string]string{"Location": to}})
		w.Run().Exits(20).Says(phrase)
	}
}

func TestExitCodesTellCertificatesFromNoNetwork(t *testing.T) {
	t.Parallel()
	w := NewSecure(t)
	w.Configure("downloader_retries = 0", "main", "other")
	w.PublishFiles(nil)
	w.Run().Exits(21).Says("404")
	w.Env["SSL_CERT_FILE"] = "no such file"
	w.Run().Exits(11).Says("unknown authority")
	w.Env["CURL_SSL"] = "--insecure"
	w.Sync("sync", "main")
	w.Site.Close()
	w.Run().Exits(15).Says("refused the connection")
}

func TestAProxyCarriesCookiesAndAPublicDatabaseMayNotNameAPrivateHost(t *testing.T) {
	w := world(t)
	var strayed atomic.Int32
	proxy := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		switch _, noCookie := r.Cookie("pass"); {
		case r.Header.Get("Proxy-Authorization") != "Basic "+base64.StdEncoding.EncodeToString([]byte("me:secret")):
			out.WriteHeader(http.StatusProxyAuthRequired)
		case r.Host != "public.example.test":
			strayed.Add(1)
		case r.URL.Path == "/gate":
			http.SetCookie(out, &http.Cookie{Name: "pass", Value: "1"})
			http.Redirect(out, r, "/files/a/x", http.StatusFound)
		case r.URL.Path == "/inward":
			http.Redirect(out, r, w.Site.URL+"/files/a/z", http.StatusFound)
		case r.URL.Path == "/files/a/x" && noCookie != nil:
			out.WriteHeader(http.StatusForbidden)
		default:
			w.Site.ServeHTTP(out, r)
		}
	}))
	defer proxy.Close()
	entries := w.Loose(Files{"a/x": "1", "a/y": "2", "a/z": "3"})
	entries["a/x"].URL, entries["a/z"].URL = "gate", "inward"
	w.Publish("main", Database{Files: entries})
	configure := func(login string) {
		w.Configure(fmt.Sprintf("http_proxy = http://%s%s\n[main]\ndb_url = http://public.example.test/main.json", login, proxy.Listener.Addr()))
	}
	configure("")
	w.Run().Exits(21).Says("407")
	configure("me:secret@")
	result := w.Run("--verbose").Exits(20).Says("Failed: 127.0.0.1 is a private address", "a redirect is refused")
	w.Holds(Files{"a/x": "1"})
	if len(result.Hits.For("a/y"))+len(result.Hits.For("a/z"))+int(strayed.Load()) > 0 || strings.Contains(result.Output, "secret") {
		t.Fatalf("requests %+v, output:\n%s", result.Hits, result.Output)
	}
}

func TestASecondRunStepsAside(t *testing.T) {
	w := world(t)
	w.PublishFiles(Files{"a/x": "1"})
	second := make(chan Result, 1)
	w.Site.SetFaults(&Fault{Match: "a/x", Before: func() { second <- w.Run() }})
	w.Sync()
	(<-second).Exits(16).Says("another run is under way")
	w.Holds(Files{"a/x": "1"})
}
