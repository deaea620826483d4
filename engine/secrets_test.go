package engine_test

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	. "downloader/internal/dev/testworld"
)

func checkNoSecret(w *World, outputs ...string) {
	w.Helper()
	files, err := Read(w.Card)
	w.Must(err)
	for name, data := range files.With(Files{"the output": strings.Join(outputs, "")}) {
		if strings.Contains(data, "hush") {
			w.Fatalf("%s has the secret:\n%s", name, data)
		}
	}
}

func TestTheLoginOfADatabaseServesItsOriginAndNoOther(t *testing.T) {
	for i, password := range []string{"hush", "/hush", "hush/4#?", "hu%sh hush@^"} {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			w := world(t)
			var leaked atomic.Int32
			other := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
				if r.Header.Get("Authorization") != "" {
					leaked.Add(1)
				}
				w.Site.ServeHTTP(out, r)
			}))
			defer other.Close()
			private := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
				if name, given, _ := r.BasicAuth(); name != "hushname" || given != password {
					out.WriteHeader(http.StatusUnauthorized)
				} else if r.URL.Path == "/files/redirected" {
					http.Redirect(out, r, other.URL+r.URL.Path+"?signature=hush", http.StatusFound)
				} else {
					w.Site.ServeHTTP(out, r)
				}
			}))
			defer private.Close()
			want := Files{"relative": "1", "absolute": "2", "elsewhere": "3", "redirected": "4"}
			entries := w.Loose(want)
			for name, base := range map[string]string{"relative": "", "absolute": private.URL + "/", "elsewhere": other.URL + "/", "redirected": ""} {
				entries[name].URL = base + "files/" + name
			}
			linux := &Entry{Hash: Describe("").Hash, URL: "linux.7z?token=hush", Version: "1"}
			w.Publish("main", Database{Files: entries, Linux: linux})
			useServer(w, "verbose = true", strings.Replace(private.URL, "//", "//hushname:"+password+"@", 1))
			checkNoSecret(w, w.Sync().Output, w.Sync("list").Output, w.Sync("--json", "list").Output)
			w.Holds(want)
			if leaked.Load() > 0 {
				t.Fatalf("another origin got the login %d times", leaked.Load())
			}
		})
	}
}

// headerWatcher serves the World's site, and notes the requests that carry one header.
type headerWatcher struct {
	*httptest.Server
	mu       sync.Mutex
	carriers []string // host and path
}

func watchHeader(w *World, name string) *headerWatcher {
	watcher := &headerWatcher{}
	watcher.Server = httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		if r.Header.Get(name) != "" {
			watcher.mu.Lock()
			watcher.carriers = append(watcher.carriers, r.Host+r.URL.Path)
			watcher.mu.Unlock()
		}
		w.Site.ServeHTTP(out, r)
	}))
	w.Cleanup(watcher.Close)
	return watcher
}

// hosts gives two names for the one listener.
func (h *headerWatcher) hosts() (byAddress, byName string) {
	byAddress = h.Listener.Addr().String()
	return byAddress, strings.Replace(byAddress, "127.0.0.1", "localhost", 1)
}

func (h *headerWatcher) checkCarriers(w *World, want ...string) {
	w.Helper()
	h.mu.Lock()
	defer h.mu.Unlock()
	if got := slices.Compact(slices.Sorted(slices.Values(h.carriers))); !slices.Equal(got, want) {
		w.Fatalf("the header went to %q, want %q", got, want)
	}
}

func redirect(from, to string) *Fault {
	return &Fault{Match: from, Status: http.StatusFound, Header: map[string]string{"Location": to}}
}

func TestALoginDoesNotGoToAnotherHostOnTheSamePort(t *testing.T) {
	w := world(t)
	server := watchHeader(w, "Authorization")
	home, other := server.hosts()
	want := Files{"elsewhere": "1", "redirected": "2"}
	entries := w.Loose(want)
	entries["elsewhere"].URL = "http://" + other + "/files/elsewhere"
	entries["redirected"].URL = "gate"
	w.Site.SetFaults(redirect("/gate", "http://"+other+"/files/redirected"))
	w.Publish("main", Database{Files: entries})
	useServer(w, "", "http://me:hush@"+home)
	w.Sync()
	w.Holds(want)
	server.checkCarriers(w, home+"/gate", home+"/main.json")
	w.Sync("db", "lint", "http://me:hush@"+home+"/main.json", "--online")
	server.checkCarriers(w, home+"/allowed-keys.txt", home+"/downloader_main.ini", home+"/gate", home+"/main.json", home+"/main.json.minisig")
}

func TestAddDoesNotPassADropInsLoginToAnotherHostOnTheSamePort(t *testing.T) {
	w := world(t)
	server := watchHeader(w, "Authorization")
	home, other := server.hosts()
	w.Publish("extras", Database{})
	w.Serve("offer.ini", "[extras]\ndb_url = http://"+other+"/extras.json\n")
	w.Sync("add", "http://me:hush@"+home+"/offer.ini")
	server.checkCarriers(w, home+"/offer.ini")
	checkNoSecret(w, w.Contents(filepath.Join(w.Dir, "downloader_extras.ini")))
}

// A Referer would give the next server the query of the last URL, which may be a token.
func TestARedirectSendsNoReferer(t *testing.T) {
	w := world(t)
	server := watchHeader(w, "Referer")
	home, other := server.hosts()
	entries := w.Loose(Files{"a": "1"})
	entries["a"].URL = "first?token=hush"
	w.Site.SetFaults(redirect("/first", "/second?token=hush"), redirect("/second", "http://"+other+"/files/a"))
	w.Publish("main", Database{Files: entries})
	useServer(w, "", "http://"+home)
	w.Sync()
	w.Holds(Files{"a": "1"})
	server.checkCarriers(w)
}

func TestNoFailureQuotesASecret(t *testing.T) {
	w := world(t)
	w.Site.SetFaults(&Fault{Match: "moved", Status: 302, Header: map[string]string{"Location": "http://[bad/?token=hush"}})
	host := strings.TrimPrefix(w.Site.URL, "http://")
	for _, url := range []string{"http://hush@" + host + "/none", "http://" + host + "/none?token=hush", "http://me:hush@[bad/x?hush", "http://hush@/x?hush", "http://" + host + "/moved"} {
		w.Configure("verbose = true\n[main]\ndb_url = " + url)
		checkNoSecret(w, w.Run().Exits(21).Output, w.Sync("list").Output, w.Run("db", "lint", url).Exits(1).Output, w.Run("archive", "list", url).Exits(1).Output)
	}
}

func TestAProxyThatIsSetIsUsedOrRefused(t *testing.T) {
	w := world(t)
	const password = "50% hush^|/@#?"
	proxy := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Proxy-Authorization") != "Basic "+base64.StdEncoding.EncodeToString([]byte("me:"+password)) {
			out.WriteHeader(http.StatusProxyAuthRequired)
		} else {
			w.Site.ServeHTTP(out, r)
		}
	}))
	defer proxy.Close()
	setting := "me:" + password + "@" + proxy.Listener.Addr().String()
	publishRelative(w, Files{"a": "1"})
	useServer(w, "verbose = true\nhttp_proxy = "+setting, "http://public.example.test")
	checkNoSecret(w, w.Sync().Output)
	useServer(w, "verbose = true", "http://public.example.test")
	w.Env["http_proxy"] = "http://" + setting
	checkNoSecret(w, w.Sync().Output)
	for _, unusable := range []string{"http://me:hush@[bad", "socks4://" + setting} {
		w.Env["http_proxy"] = unusable
		checkNoSecret(w, w.Run().Exits(15).Says("the proxy cannot be used").Output)
	}
}

func TestAPasswordThatReadsAsAHostOrAPathIsNeverShown(t *testing.T) {
	w := world(t)
	proxy := httptest.NewServer(http.NotFoundHandler()) // So that no name is looked up.
	defer proxy.Close()
	for _, url := range []string{
		"http://me:a@hush/hush@example.test/db.json", "http://me:123/hush@example.test/db.json", "http://me:a@hush.hush?hush@example.test/db.json",
		"http://hush/hush@example.test/db.json", "me:hush@example.test/db.json", "http:/me:hush@example.test/db.json", "example.test/db.json?token=hush",
	} {
		w.Configure("verbose = true\ndownloader_retries = 0\nhttp_proxy = " + proxy.URL + "\n[main]\ndb_url = " + url)
		checkNoSecret(w, w.Run().Exits(21).Output, w.Sync("list").Output, w.Run("doctor").Output, w.Run("add", url).Output, w.Run("db", "lint", url).Output)
	}
}
