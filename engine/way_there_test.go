package engine_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	. "downloader/internal/dev/testworld"
)

func TestSquidHidesNeitherANewDatabaseNorANewFile(t *testing.T) {
	w := world(t)
	site := strings.TrimPrefix(w.Site.URL, "http://")
	_, sitePort, _ := strings.Cut(site, ":")
	proxy := w.StartServer("squid", func(host, port string) []string {
		w.Write(w.Dir, Files{"squid.conf": fmt.Sprintf(`http_port %s:%s
			http_access allow all
			cache_peer %[1]s parent %[3]s 0 no-query no-digest no-netdb-exchange originserver
			never_direct allow all
			pid_filename none
			access_log none
			cache_log /dev/null
			netdb_filename none
			pinger_enable off
			dns_nameservers %[1]s
			visible_hostname cache.test
			`, host, port, sitePort)})
		return []string{"-N", "-n", "test" + port, "-f", filepath.Join(w.Dir, "squid.conf")}
	})
	w.Site.SetFaults(&Fault{Header: map[string]string{"Cache-Control": "max-age=3600"}})
	w.Configure("http_proxy = " + proxy + "\ndownloader_retries = 0\n[main]\ndb_url = http://public.example.test/main.json")
	publish := func(files Files) {
		entries := w.Loose(files)
		for name, entry := range entries {
			entry.URL = "files/" + name
		}
		w.Publish("main", Database{Files: entries})
	}
	publish(Files{"changes": "1", "stays": "2"})
	w.Sync()
	want := Files{"changes": "3", "stays": "2"}
	publish(want)
	w.Sync()
	w.Holds(want)

	w.Card = w.Folder(nil)
	if hits := w.Sync().Hits.For("files/"); len(hits) > 0 {
		t.Fatalf("a second machine's files did not come from the cache: %+v", hits)
	}
	w.Holds(want)
}

func TestASignedLinkThatExpiresInTheQueueIsRenewedOnce(t *testing.T) {
	for _, status := range []int{http.StatusForbidden, http.StatusGone, 618} {
		t.Run(strconv.Itoa(status), func(t *testing.T) {
			w := world(t)
			want := Many("a", 5, 10).With(Files{"refused": "4"})
			var served, refusals, expiries atomic.Int32 // Each download outlasts the links that were signed before it.
			store := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
				switch {
				case strings.HasSuffix(r.URL.Path, "refused"):
					refusals.Add(1)
					out.WriteHeader(http.StatusForbidden)
				case r.URL.RawQuery != fmt.Sprint(served.Load()):
					expiries.Add(1)
					out.WriteHeader(status)
				default:
					time.Sleep(400 * time.Millisecond)
					served.Add(1)
					w.Site.ServeHTTP(out, r)
				}
			}))
			defer store.Close()
			front := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
				http.Redirect(out, r, fmt.Sprint(store.URL, r.URL.Path, "?", served.Load()), http.StatusFound)
			}))
			defer front.Close()
			entries := w.Loose(want)
			for name, entry := range entries {
				entry.URL = front.URL + "/files/" + name
			}
			w.Publish("main", Database{Files: entries})
			w.Configure("downloader_threads_limit = 1\ndownloader_retries = 0", "main")
			w.Run().Exits(20).Says("5 added, 1 failed")
			if refusals.Load() > 2 || expiries.Load() > 4 {
				t.Fatalf("%d links expired, and one that is always refused was followed %d times", expiries.Load(), refusals.Load())
			}
		})
	}
}

func TestARedirectMayHoldARawSpaceOrPercentSign(t *testing.T) {
	w := world(t)
	w.PublishFiles(Files{"space": "1", "percent": "2"})
	w.Serve("store/a b", "1")
	w.Serve("store/100%", "2")
	w.Site.SetFaults(redirect("files/space", "/store/a b?from=c d"), redirect("files/percent", "/store/100%"))
	w.Sync()
	w.Holds(Files{"space": "1", "percent": "2"})
}

// mirrorOf serves a mirror of what the World has published, on a site of its own.
func mirrorOf(w *World) *Site {
	mirror := NewSite(w.Folder(nil), false)
	w.Cleanup(mirror.Close)
	w.Sync("mirror", "--out", mirror.Root)
	w.Configure("mirror = "+mirror.URL, "main")
	return mirror
}

func TestTheFilesOfAMirrorThatDiesComeFromThePublisher(t *testing.T) {
	w := world(t)
	want, members := Many("a", 40, 100), Many("b", 3, 100)
	w.Publish("main", Database{Files: w.Loose(want), Archives: map[string]*Archive{"b": w.Archive("b", members)}})
	mirror := mirrorOf(w)
	var served atomic.Int32
	mirror.SetFaults(&Fault{Match: "objects/", Before: func() {
		if served.Add(1) == 10 {
			go mirror.Close()
		}
	}})
	w.RunUntil(interruptWhen(w, func() bool { return false })).Exits(0).Says("is passed over while other servers have the files")
	w.Holds(want.With(members))
}

func TestAMirrorThatStumblesStillServesWhatThePublisherCannot(t *testing.T) {
	w := world(t)
	want, members := Files{"a/x": "1"}, Files{"b/y": "2"}
	archive := w.Archive("b", members)
	w.Publish("main", Database{Files: w.Loose(want), Archives: map[string]*Archive{"b": archive}})
	mirror := mirrorOf(w)
	for _, hash := range []string{Describe("1").Hash, archive.Summary.Hash, archive.File.Hash} {
		mirror.AddFault(&Fault{Match: hash, Status: http.StatusBadGateway, Times: 2})
	}
	w.Site.SetFaults(&Fault{Match: "main.json"}, &Fault{Status: http.StatusNotFound})
	w.Sync()
	w.Holds(want.With(members))
}
