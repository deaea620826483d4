package versions

import (
	"regexp"
	"strings"
	"sync"
)

// numbering matches a date, a dotted version or a commit, with the signs that set it off from the rest of a name.
var numbering = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`(^|[^a-z0-9])(?:v?\d+(?:\.\d+)+(?:-?(?:alpha|beta|rc)[.-]?\d*)?|v\d+|\d{8}[a-z]?|\d{4}-\d\d-\d\d|[0-9a-f]{7,40})($|[^a-z0-9])`)
})

// Without is a file's name in lower case with * in place of its version, so that it is the same for the next one.
// tag is the name of its release, or "".
func Without(name, tag string) string {
	name = strings.ToLower(name)
	extension := ""
	if strings.HasSuffix(name, ".7z") { // Its digit would pass for a part of the version.
		name, extension = strings.TrimSuffix(name, ".7z"), ".7z"
	}
	if number := strings.TrimLeft(strings.ToLower(tag), "v"); strings.ContainsAny(number, "0123456789") {
		if asTagged, err := regexp.Compile(`(^|[^a-z0-9.])v?` + regexp.QuoteMeta(number) + `($|[^a-z0-9.]|\.[a-z])`); err == nil {
			name = asTagged.ReplaceAllString(name, "$1*$2")
		}
	}
	for range 2 { // Two in a row share the sign between them.
		name = numbering().ReplaceAllString(name, "$1*$2")
	}
	return name + extension
}
