package fetch_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"

	"downloader/fetch"
)

func ExampleClient_ReadAll() {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintf(w, "hello") }))
	defer server.Close()

	client := fetch.New(fetch.Options{})
	defer client.Close()
	// A request reaches only the public internet unless it says otherwise.
	body, _, err := client.ReadAll(context.Background(), fetch.Request{URL: server.URL, Reach: fetch.ReachPrivate}, 1<<20)
	fmt.Println(string(body), err)
	// Output: hello <nil>
}
