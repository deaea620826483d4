package feed

import (
	"bytes"
	"cmp"
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"downloader/db"
	"downloader/internal/address"
	"downloader/internal/archive/filetype"
	"downloader/internal/content"
	"downloader/internal/names/text"
	"downloader/internal/names/versions"
)

const (
	defaultBrowser   = "156.0.8078.149"
	extensionsFolder = "extensions"
	longestURL       = 2000 // as in Chromium; some servers refuse a little more
	namespace        = "http://www.google.com/update2/response"
)

// Chromium is a server or a file that answers a browser's check for updates.
type Chromium struct {
	URL        *url.URL
	Extensions string // IDs, one a line
	Browser    string // its version

	apps map[string][]*app // by ID, once it has been asked
}

// An app is one answer about one extension. With neither a version nor a problem, it says "no update".
type app struct {
	id, version, codebase, leastBrowser string
	size                                int64
	sha256                              *content.Strong
	problem                             error
	checks                              int
}

func (c Chromium) ask(ctx context.Context, get Getter) (offering, error) {
	c.Browser, c.apps = cmp.Or(c.Browser, defaultBrowser), map[string][]*app{}
	for _, ids := range c.batches() {
		answer, err := get(ctx, c.query(ids))
		if err != nil {
			return nil, err
		}
		apps, err := parseManifest(answer)
		if err != nil {
			return nil, fmt.Errorf("it is not an update manifest: %w; check db_url and db_type", err)
		}
		for _, a := range apps {
			if slices.Contains(ids, a.id) {
				c.apps[a.id] = append(c.apps[a.id], a)
			}
		}
	}
	return c, nil
}

// Judge finds the newest version of each extension.
func (c Chromium) Judge(card Card) (*Listing, error) {
	l := &Listing{}
	for _, id := range distinct(c.Extensions) {
		c.add(l, id, card)
	}
	return l, nil
}

// batches splits the IDs so that each query is short enough, or has only one.
func (c Chromium) batches() (batches [][]string) {
	for _, id := range distinct(c.Extensions) {
		if last := len(batches) - 1; last >= 0 && len(c.query(append(batches[last], id))) <= longestURL {
			batches[last] = append(batches[last], id)
		} else {
			batches = append(batches, []string{id})
		}
	}
	return batches
}

// query never names the installed version. A server would answer "no update" to it, and
// leave no URL from which to repair a damaged file.
func (c Chromium) query(ids []string) string {
	asked := *c.URL
	query := asked.RawQuery + "&prodversion=" + url.QueryEscape(c.Browser) + "&acceptformat=crx3"
	for _, id := range ids {
		query += "&x=" + url.QueryEscape("id="+id+"&v=0.0.0.0&uc")
	}
	asked.RawQuery = strings.TrimPrefix(query, "&")
	return asked.String()
}

func (c Chromium) add(l *Listing, id string, card Card) {
	it := item{id: id, descriptor: placed(id+".crx", filetype.CRX, false)}
	it.ExtensionID = id
	var best *app
	absence := "the feed does not list it"
	for _, a := range c.apps[id] {
		switch {
		case a.problem != nil:
			it.problem = a.problem
		case a.version == "":
			absence = ""
		case versions.DottedLess(c.Browser, a.leastBrowser):
			absence = fmt.Sprintf("its version %s needs a browser of version %s, and browser_version is %s", a.version, a.leastBrowser, c.Browser)
		case best == nil || versions.DottedLess(best.version, a.version):
			best = a
		}
	}
	installed := slices.IndexFunc(card.Installed, func(f File) bool { return f.Package == id })
	switch {
	case best != nil:
		it.Version, it.url, it.problem = best.version, best.codebase, nil
		it.offer = db.Offer{Key: offerKey(id+" "+best.version, best.size, best.sha256), Size: best.size, SHA256: best.sha256}
		l.addOffered(it, card.Records)
	case it.problem == nil && installed >= 0:
		l.addStanding(it, card.Installed[installed], card.Records)
		if absence != "" {
			l.warnf("%s stays as it is: %s", id, absence)
		}
	default:
		it.problem = cmp.Or(it.problem, errors.New(cmp.Or(absence, "the feed offers no version of it")))
		l.items = append(l.items, it)
	}
}

// parseManifest follows Chromium: a fault in the root fails the whole, and one in an app only that app.
// The decoder expands no entity but XML's own five.
func parseManifest(data []byte) (apps []*app, err error) {
	decoder := xml.NewDecoder(text.UTF8(bytes.NewReader(data)))
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	var open *app
	for depth := 0; ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil, errors.New("it has no XML element")
		} else if err != nil {
			return nil, errors.New(text.Shorten(err.Error()))
		}
		switch element := token.(type) {
		case xml.StartElement:
			depth++
			switch {
			case depth > maxNesting:
				return nil, fmt.Errorf("it is past the limit of %d levels of nesting", maxNesting)
			case depth == 1 && !is(element, "gupdate"):
				return nil, fmt.Errorf("its root is <%.40s>, not <gupdate> of the namespace %s", element.Name.Local, namespace)
			case depth == 1 && attribute(element, "protocol") != "2.0":
				return nil, fmt.Errorf("its protocol is %.20q, not 2.0", attribute(element, "protocol"))
			case depth == 2 && is(element, "app") && len(apps) == maxItems:
				return nil, errTooMany
			case depth == 2 && is(element, "app"):
				open = newApp(element)
				apps = append(apps, open)
			case depth == 3 && open != nil && is(element, "updatecheck"):
				open.checks, open.problem = open.checks+1, cmp.Or(open.problem, open.readCheck(element))
			}
		case xml.EndElement:
			depth--
			if depth == 0 {
				return apps, nil
			} else if depth == 1 && open != nil {
				if open.checks != 1 && open.problem == nil {
					open.problem = fmt.Errorf("the feed has %d updatecheck elements for it, not one", open.checks)
				}
				open = nil
			}
		}
	}
}

func is(element xml.StartElement, name string) bool {
	return element.Name == xml.Name{Space: namespace, Local: name}
}

func attribute(element xml.StartElement, name string) string {
	for _, a := range element.Attr {
		if a.Name == (xml.Name{Local: name}) {
			return a.Value
		}
	}
	return ""
}

func newApp(element xml.StartElement) *app {
	a := &app{id: strings.ToLower(attribute(element, "appid"))}
	if status := attribute(element, "status"); status != "" && status != "ok" {
		a.problem = fmt.Errorf("the feed answers %.60q for it", status)
	}
	return a
}

func (a *app) readCheck(element xml.StartElement) error {
	if status := attribute(element, "status"); status == "noupdate" {
		return nil
	} else if status != "" && status != "ok" {
		return fmt.Errorf("the feed answers %.60q for it", status)
	}
	a.version, a.codebase, a.leastBrowser = attribute(element, "version"), attribute(element, "codebase"), attribute(element, "prodversionmin")
	if _, err := versions.ParseDotted(a.version); err != nil {
		return fmt.Errorf("the feed's version %w", err)
	}
	if _, err := versions.ParseDotted(cmp.Or(a.leastBrowser, "0")); err != nil {
		return fmt.Errorf("the feed's prodversionmin %w", err)
	}
	if location, err := address.Parse(a.codebase); err != nil || !location.IsAbs() {
		return errors.New("the feed's codebase is not an absolute URL")
	}
	if size, err := strconv.ParseInt(attribute(element, "size"), 10, 64); err == nil && 0 < size && size < maxFileBytes {
		a.size = size
	}
	if digits := attribute(element, "hash_sha256"); digits != "" {
		a.sha256 = new(content.Strong)
		if err := a.sha256.UnmarshalText([]byte(digits)); err != nil {
			return fmt.Errorf("the feed's hash_sha256 %w", err)
		}
	}
	return nil
}
