// Package address holds the rule for what a database may point at: nothing nearer to the
// user than the place that the database itself came from.
package address

import (
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
)

// Reach is how near to the user a request may go. Each level includes those before it.
type Reach int

// The levels of Reach.
const (
	Public  Reach = iota
	Private       // this machine's and the local network's servers
	Local         // files
)

var special = []netip.Prefix{
	netip.MustParsePrefix("0.0.0.0/8"),
	netip.MustParsePrefix("100.64.0.0/10"), // carrier-grade NAT and overlay networks
	netip.MustParsePrefix("192.0.0.0/24"),
	netip.MustParsePrefix("240.0.0.0/4"),
	netip.MustParsePrefix("64:ff9b:1::/48"),
	netip.MustParsePrefix("fec0::/10"),
}

// embedding lists the IPv6 ranges that end in the IPv4 address they lead to.
var embedding = []netip.Prefix{netip.MustParsePrefix("64:ff9b::/96"), netip.MustParsePrefix("::/96")}

// IsPrivate reports whether ip is outside the public internet.
func IsPrivate(ip netip.Addr) bool {
	ip = ip.Unmap().WithZone("")
	within := func(p netip.Prefix) bool { return p.Contains(ip) }
	if slices.ContainsFunc(embedding, within) {
		whole := ip.As16()
		ip = netip.AddrFrom4([4]byte(whole[12:]))
	}
	return !ip.IsGlobalUnicast() || ip.IsPrivate() || slices.ContainsFunc(special, within)
}

// IsPrivateHost judges a host by its spelling alone.
func IsPrivateHost(host string) bool {
	host = strings.TrimSuffix(strings.ToLower(host), ".")
	if ip, err := netip.ParseAddr(host); err == nil {
		return IsPrivate(ip)
	}
	// Resolvers and proxies read 127.1 and 0x7f000001 as addresses, and no real name ends in a number.
	last := host[strings.LastIndexByte(host, '.')+1:]
	return last == "localhost" || strings.HasPrefix(last, "0x") || strings.Trim(last, "0123456789") == ""
}

// A RefusedError says that the rule forbids an address.
type RefusedError struct{ What string }

func (e *RefusedError) Error() string {
	return e.What + ", which a database from further away may not name"
}

// Check applies the rule as far as the URL's spelling allows.
func Check(u *url.URL, reach Reach) error {
	switch {
	case u.Scheme == "file" && reach < Local:
		return &RefusedError{"the URL is a local file"}
	case u.Scheme == "file":
		return nil
	case u.Scheme != "http" && u.Scheme != "https":
		return fmt.Errorf("the URL's scheme is %.20q, not http or https", u.Scheme)
	case u.Hostname() == "":
		return fmt.Errorf("the URL %.200q has no host", Redacted(u.String()))
	case reach < Private && IsPrivateHost(u.Hostname()):
		return &RefusedError{u.Hostname() + " is a private address"}
	}
	return nil
}

// Escape mends a URL as people and servers write it: escapes stay as they are, and what cannot stand raw is escaped.
func Escape(raw string) string {
	raw = strings.TrimSpace(raw)
	var out strings.Builder
	for i := range len(raw) {
		c := raw[i]
		strayPercent := c == '%' && (i+2 >= len(raw) || !isHex(raw[i+1]) || !isHex(raw[i+2]))
		// Control characters stay, for the parser to refuse.
		if strayPercent || c >= 0x80 && pastHost(raw, i) || strings.IndexByte(" \"<>\\^`{|}", c) >= 0 {
			fmt.Fprintf(&out, "%%%02X", c)
		} else {
			out.WriteByte(c)
		}
	}
	return out.String()
}

// Parse reads a URL that may need Escape. Its errors quote nothing of the URL.
func Parse(raw string) (*url.URL, error) {
	raw = Escape(raw)
	if escaped, hasLogin := escapeLogin(raw); hasLogin && !hasReadableHost(raw) {
		raw = escaped
	}
	u, err := url.Parse(raw)
	if err != nil { // The parser's own words would quote a part of it, which may be a password.
		return nil, errors.New("its host or port cannot be read, or it has a control character")
	}
	return u, nil
}

// hasReadableHost is false for an empty port too, which is a password that starts with a slash.
func hasReadableHost(raw string) bool {
	scheme, rest := splitScheme(raw)
	head, err := url.Parse(scheme + rest[:hostEnd(rest)])
	return err == nil && !strings.HasSuffix(head.Host, ":")
}

func pastHost(raw string, at int) bool {
	_, rest, absolute := strings.Cut(raw[:at], "://")
	return !absolute || strings.ContainsAny(rest, "/?")
}

func isHex(c byte) bool { return strings.IndexByte("0123456789abcdefABCDEF", c) >= 0 }

// Locate turns what a user wrote, a URL or a path, into a URL.
func Locate(location string) (*url.URL, error) {
	if strings.Contains(location, "://") {
		return Parse(location)
	}
	path, err := filepath.Abs(location)
	return &url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/")}, err
}

// FilePath is the path that a file URL names.
func FilePath(u *url.URL) string {
	if runtime.GOOS == "windows" && len(u.Path) > 2 && u.Path[2] == ':' {
		return filepath.FromSlash(u.Path[1:])
	}
	return filepath.FromSlash(u.Path)
}

// EscapePath percent-encodes every byte of a path but slashes and unreserved characters.
func EscapePath(path string) string {
	return strings.ReplaceAll(strings.ReplaceAll(url.QueryEscape(path), "+", "%20"), "%2F", "/")
}

// Beside appends to the path of a URL, ahead of any query.
func Beside(rawURL, suffix string) string {
	end := strings.IndexAny(rawURL+"?", "?#")
	return rawURL[:end] + EscapePath(suffix) + rawURL[end:]
}
