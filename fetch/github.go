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

// githubRefusal is the error for a bad token or a spent rate limit, and nil for any other answer.
// Neither is tried again: a limit can last an hour, and GitHub may ban an address that keeps asking.
func (t *transfer) githubRefusal(response *http.Response) error {
	if !t.request.GitHubAPI || response == nil {
		return nil
	}
	status, header, hasToken := response.StatusCode, response.Header, t.client.options.GitHubToken != ""
	if status == http.StatusUnauthorized && hasToken {
		return &Error{Kind: Answered, message: "GitHub refuses the token in GITHUB_TOKEN; renew it, or unset that variable"}
	}
	spent := header.Get("X-RateLimit-Remaining") == "0"
	if status != http.StatusTooManyRequests && (status != http.StatusForbidden || !spent && retryAfter(header) <= 0) {
		return nil
	}
	message := "GitHub's rate limit is spent" + endOfLimit(header, spent) + "; update again then"
	if !hasToken {
		message += ", or set GITHUB_TOKEN for a higher limit"
	}
	return &Error{Kind: Answered, message: message, passing: true}
}

// endOfLimit counts the minutes by the server's clock, as a board's own may be wrong.
func endOfLimit(header http.Header, spent bool) string {
	now, err := http.ParseTime(header.Get("Date"))
	if err != nil {
		now = time.Now()
	}
	end := now.Add(retryAfter(header))
	if seconds, err := strconv.ParseInt(header.Get("X-RateLimit-Reset"), 10, 64); err == nil && spent && !end.After(now) {
		end = time.Unix(seconds, 0)
	}
	if !end.After(now) {
		return " for a minute or more"
	}
	minutes := int((end.Sub(now)-1)/time.Minute) + 1
	return fmt.Sprintf(" until %s, in %s", end.Local().Format("15:04 MST"), text.Count(minutes, "minute"))
}
