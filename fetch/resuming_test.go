package fetch_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"downloader/fetch"
)

func TestAServerThatIgnoresIfRangeJoinsNoTwoVersions(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		r.Header.Del("If-Range")
		out.Header().Set("ETag", `"new"`)
		http.ServeContent(out, r, "", time.Time{}, strings.NewReader("new content"))
	}))
	defer server.Close()
	client := fetch.New(fetch.Options{})
	defer client.Close()
	sink := fetch.NewSpool(nil, 100, "")
	_, _ = io.WriteString(sink, "old")
	request := fetch.Request{URL: server.URL, Reach: fetch.ReachPrivate, Changing: true, Resuming: &fetch.Validator{ETag: `"old"`}}
	_, err := client.Download(t.Context(), request, sink)
	if got, _ := io.ReadAll(sink.Reader()); err != nil || string(got) != "new content" {
		t.Errorf("%q, %v", got, err)
	}
}
