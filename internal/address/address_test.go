package address

import (
	"net/url"
	"strings"
	"testing"
)

// These hosts are only classified, never dialled.
func TestIsPrivateHost(t *testing.T) {
	for want, hosts := range map[bool]string{
		true: "localhost LOCALHOST. a.localhost 127.0.0.1 127.1 2130706433 0x7f000001 0.0.0.0 10.1.2.3 172.16.0.1 192.168.1.1 169.254.1.1 100.64.0.1 " +
			"224.0.0.1 255.255.255.255 :: ::1 fe80::1%eth0 fd00::1 ::ffff:10.0.0.1 64:ff9b::10.0.0.1",
		false: "example.test 1password.example localhost.example 203.0.113.9 172.32.0.1 2001:db8::1 64:ff9b::203.0.113.9",
	} {
		for host := range strings.FieldsSeq(hosts) {
			if IsPrivateHost(host) != want {
				t.Errorf("%s: want private %t", host, want)
			}
		}
	}
}

func TestAnOriginIsASchemeAHostAndAPort(t *testing.T) {
	home := &url.URL{Scheme: "https", Host: "home.test"}
	for other, want := range map[url.URL]bool{
		{Scheme: "https", Host: "HOME.test:443"}:  true,
		{Scheme: "https", Host: "other.test"}:     false,
		{Scheme: "https", Host: "sub.home.test"}:  false,
		{Scheme: "https", Host: "home.test:8443"}: false,
		{Scheme: "http", Host: "home.test:443"}:   false,
	} {
		if SameOrigin(home, &other) != want {
			t.Errorf("%s: want the same origin %t", &other, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"https://h.test/a%2Fb c?d=%", "../é", "file:///x", "http://[::1]:80/%zz"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, raw string) {
		u, err := Parse(raw)
		if err != nil || Check(u, Public) != nil {
			return
		}
		// What is fetched later is the text of the URL, so the verdict must survive it.
		if again, err := url.Parse(u.String()); err == nil && (Check(again, Public) != nil || again.Host != u.Host) {
			t.Fatalf("%q was accepted as %q", raw, u)
		}
	})
}
