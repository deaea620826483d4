package report

import (
	"fmt"
	"iter"
	"reflect"
	"strings"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"

	"downloader/engine/event"
	"downloader/internal/names/text"
)

// A field is one key of an event. Its value is JSON as it stands, unless isText is set.
type field struct {
	key, value string
	items      []string // the value, before a list was joined
	isText     bool
}

// fields reads an event's key tags, so that LTSV and JSON cannot drift apart.
func fields(e event.Event) iter.Seq[field] {
	return func(yield func(field) bool) {
		for declared, value := range reflect.ValueOf(e).Fields() {
			key, optional := strings.CutSuffix(declared.Tag.Get("key"), ",optional")
			if key == "" || optional && value.IsZero() {
				continue
			}
			f := field{key: key, isText: true}
			switch v := value.Interface().(type) {
			case string:
				f.value = v
			case []string:
				f.value, f.items = strings.Join(v, ","), v
			case error:
				f.value = v.Error()
			default:
				f.value, f.isText = fmt.Sprint(v), false
			}
			if f.items == nil {
				f.items = []string{f.value}
			}
			if !yield(f) {
				return
			}
		}
	}
}

// inLTSV keeps remarks out of a protocol that front ends know without them.
func inLTSV(e event.Event) bool {
	_, isNotice := e.(event.Notice)
	return !isNotice
}

var lineEnds = strings.NewReplacer("\t", " ", "\n", " ", "\r", " ")

func ltsvLine(e event.Event) []byte {
	line := []byte("DLP1\tevent:" + e.Name())
	for f := range fields(e) {
		line = append(line, "\t"+f.key+":"+text.Clean(lineEnds.Replace(f.value))...)
	}
	return append(line, '\n')
}

func jsonLine(e event.Event) []byte {
	line := []byte(`{"event":"` + e.Name() + `"`)
	for f := range fields(e) {
		line = append(line, `,"`+f.key+`":`...)
		if f.isText {
			line = appendJSONText(line, f.value)
		} else {
			line = append(line, f.value...)
		}
	}
	return append(line, "}\n"...)
}

// appendJSONText also escapes what JSON allows raw but a terminal would obey.
func appendJSONText(line []byte, s string) []byte {
	quoted, _ := jsontext.AppendQuote(nil, s) // Invalid UTF-8 is replaced.
	for _, r := range string(quoted) {
		if text.Steers(r) {
			line = fmt.Appendf(line, `\u%04x`, r)
		} else {
			line = utf8.AppendRune(line, r)
		}
	}
	return line
}
