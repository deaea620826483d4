package fetch

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"downloader/internal/names/text"
)

const githubAPI = "api.github.com"

// forGitHub judges each hop, so that no redirect takes the token elsewhere.
func (t *transfer) forGitHub(request *http.Request) *http.Request {
	if !t.request.GitHubAPI || request.URL.Scheme != "https" || !strings.EqualFold(request.URL.Host, githubAPI) {
		return request
	}
	request.Header = request.Header.Clone()
	request.Header.Set("Accept", "application/vnd.github+json")
	if token := t.client.options.GitHubToken; token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	return request
}

// isRefusedByGitHub reports whether an answer is that for a bad token or a spent rate limit.
// Neither is tried again: a limit can last an hour, and GitHub may ban an address that keeps asking.
func (t *transfer) isRefusedByGitHub(response *http.Response) bool {
	if !t.request.GitHubAPI || response == nil {
		return false
	}
	switch response.StatusCode {
	case http.StatusUnauthorized:
		return t.client.options.GitHubToken != ""
	case http.StatusForbidden:
		return isSpent(response.Header) || retryAfter(response.Header) > 0
	}
	return response.StatusCode == http.StatusTooManyRequests
}

func isSpent(header http.Header) bool { return header.Get("X-RateLimit-Remaining") == "0" }

func (t *transfer) githubRefusal(response *http.Response) *Error {
	if response.StatusCode == http.StatusUnauthorized {
		return &Error{Kind: Answered, message: "GitHub refuses the token in GITHUB_TOKEN; renew it, or unset that variable"}
	}
	message := "GitHub's rate limit is spent" + endOfLimit(response.Header) + "; update again then"
	if t.client.options.GitHubToken == "" {
		message += ", or set GITHUB_TOKEN for a higher limit"
	}
	return &Error{Kind: Answered, message: message, passing: true}
}

// endOfLimit counts the minutes by the server's clock, as a board's own may be wrong.
func endOfLimit(header http.Header) string {
	now, err := http.ParseTime(header.Get("Date"))
	if err != nil {
		now = time.Now()
	}
	end := now.Add(retryAfter(header))
	if seconds, err := strconv.ParseInt(header.Get("X-RateLimit-Reset"), 10, 64); err == nil && isSpent(header) && !end.After(now) {
		end = time.Unix(seconds, 0)
	}
	if !end.After(now) {
		return " for a minute or more"
	}
	minutes := int((end.Sub(now)-1)/time.Minute) + 1
	return fmt.Sprintf(" until %s, in %s", end.Local().Format("15:04 MST"), text.Count(minutes, "minute"))
}
