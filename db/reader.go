package db

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// A reader walks JSON as it streams in. A value of the wrong type becomes a problem of the
// object that holds it; only broken syntax and limits set err, after which nothing is read.
type reader struct {
	json  *jsontext.Decoder
	err   error
	room  *entryRoom
	scale *scale

	origin Origin
	where  string // what is being read, for remarks

	names    [maxNesting + 1][]byte // the current member's name at each depth
	tagLists map[string][]Tag       // thousands of entries share a few lists
	scratch  []byte
}

type optional[T any] struct {
	value T
	set   bool
}

func newReader(input io.Reader, room *entryRoom, s *scale) *reader {
	r := &reader{room: room, scale: s, tagLists: map[string][]Tag{}}
	r.json = jsontext.NewDecoder(&guarded{input: input, reader: r}, jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
	return r
}

// guarded bounds what the decoder holds of one unfinished value.
type guarded struct {
	input  io.Reader
	reader *reader
	read   int64
}

func (g *guarded) Read(p []byte) (int, error) {
	const ordinary = 64 << 10
	unfinished := g.read - g.reader.json.InputOffset()
	if unfinished > maxValueBytes {
		return 0, errTooLong
	}
	n, err := g.input.Read(p)
	g.read += int64(n)
	if unfinished > ordinary {
		err = cmp.Or(g.reader.scale.add(ofTexts, times(bufferWeight, n)), err)
	}
	return n, err
}

// enter says what is being read, until the returned function is called.
func (r *reader) enter(where string) (leave func()) {
	outer := r.where
	r.where = where
	return func() { r.where = outer }
}

func (r *reader) remark(problem string, isError bool) { r.origin.remark(r.where, problem, isError) }

func (r *reader) term(written string) string {
	term := NormalTerm(written)
	if term != written && r.origin.Remark != nil {
		r.origin.Remark(fmt.Sprintf("the tag %q", written), fmt.Sprintf("the original's filters find it only if it is written %q", term), false)
	}
	return term
}

func (r *reader) peek() jsontext.Kind {
	if r.err != nil {
		return 0
	}
	kind := r.json.PeekKind()
	if kind == 0 {
		r.token()
	}
	return kind
}

func (r *reader) token() {
	if r.err == nil {
		_, r.err = r.json.ReadToken()
	}
	if r.err == nil && r.json.StackDepth() > maxNesting {
		r.err = errTooDeep
	}
}

func (r *reader) skip() {
	depth := r.json.StackDepth()
	for r.token(); r.err == nil && r.json.StackDepth() > depth; {
		r.token()
	}
}

func (r *reader) countEntry() {
	if r.room.used.Add(1) > maxEntries && r.err == nil {
		r.err = errTooMany
	}
}

func (r *reader) weigh(b burden, weight int64) { r.stop(r.scale.add(b, weight)) }

func (r *reader) stop(err error) {
	if r.err == nil {
		r.err = err
	}
}

// scalar appends the next string, number or boolean to into. It skips anything else.
func (r *reader) scalar(into []byte) ([]byte, jsontext.Kind) {
	kind := r.peek()
	if kind == '{' || kind == '[' || r.err != nil {
		r.skip()
		return into, kind
	}
	var raw jsontext.Value
	switch raw, r.err = r.json.ReadValue(); {
	case r.err != nil:
		return into, 0
	case kind != '"':
		return append(into, raw...), kind
	case bytes.IndexByte(raw, '\\') < 0:
		return append(into, raw[1:len(raw)-1]...), kind
	}
	into, _ = jsontext.AppendUnquote(into, raw) // Only invalid UTF-8 can fail here, and it is replaced.
	return into, kind
}

// value is scalar for a result that is used before the next read.
func (r *reader) value() (value []byte, kind jsontext.Kind) {
	r.scratch, kind = r.scalar(r.scratch[:0])
	return r.scratch, kind
}

// members calls visit for each member of an object that is not null, and skips what visit
// leaves unread. For any other value it reports false and reads nothing.
func (r *reader) members(visit func(name []byte)) bool {
	if r.peek() != '{' {
		return false
	}
	r.token()
	for r.peek() != '}' && r.err == nil {
		name := &r.names[r.json.StackDepth()]
		*name, _ = r.scalar((*name)[:0])
		kind := r.peek()
		before := r.json.InputOffset()
		if kind != 'n' && r.err == nil {
			visit(*name)
		}
		if r.json.InputOffset() == before {
			r.skip()
		}
	}
	r.token()
	return true
}

// elements is members for an array; visit must read each element.
func (r *reader) elements(visit func()) bool {
	if r.peek() != '[' {
		return false
	}
	r.token()
	for r.peek() != ']' && r.err == nil {
		visit()
	}
	r.token()
	return true
}

// object is members for a field that must be an object. It reports whether it was one.
// An empty array passes without a problem, as some generators cannot tell it from an empty object.
func (r *reader) object(field string, p *problems, visit func(name []byte)) bool {
	if r.members(visit) {
		return true
	}
	empty := true
	if !r.elements(func() { empty = false; r.skip() }) || !empty {
		p.add("%s is not an object", field)
	}
	return false
}

func (r *reader) text(field string, p *problems) string {
	value, kind := r.value()
	if kind != '"' {
		p.add("%s is not a string", field)
		return ""
	}
	r.weigh(ofTexts, times(textWeight, len(value)))
	return string(value)
}

// member is text for the name of a member, which mostly ends its entry's path and can share that memory.
func (r *reader) member(path string, p *problems) string {
	value, kind := r.value()
	if kind != '"' {
		p.add("arc_at is not a string")
		return ""
	}
	if tail := path[max(len(path)-len(value), 0):]; tail == string(value) {
		return tail
	}
	r.weigh(ofTexts, times(textWeight, len(value)))
	return string(value)
}

// texts reads a list of strings, or one string.
func (r *reader) texts(field string, p *problems) []string {
	var list []string
	add := func() {
		if len(list) == maxListLength {
			r.err = errLongList
		}
		r.weigh(ofTexts, listItemWeight)
		list = append(list, r.text(field, p))
	}
	if !r.elements(add) {
		add()
	}
	return list
}

const (
	maxListLength = 4096
	errLongList   = limitError("4,096 items in a list")
)

func (r *reader) integer(field string, p *problems) optional[int64] {
	value, kind := r.value()
	if kind == '"' || kind == '0' && bytes.ContainsAny(value, ".eE") {
		r.remark(field+" is not written as a whole number, which the original refuses", true)
	}
	if n, err := strconv.ParseInt(string(value), 10, 64); err == nil {
		return optional[int64]{n, true}
	}
	if f, err := strconv.ParseFloat(string(value), 64); err == nil && math.Abs(f) < 1<<62 {
		return optional[int64]{int64(f), true}
	}
	p.add("%s is not a number in range", field)
	return optional[int64]{}
}

func (r *reader) boolean(field string, p *problems) bool {
	value, _ := r.value()
	on, err := strconv.ParseBool(strings.ToLower(string(value)))
	if err != nil {
		p.add("%s is neither true nor false", field)
	}
	return on
}

func (r *reader) tags(p *problems) []Tag {
	var buffer [16]Tag
	var keyBuffer [128]byte
	list, key := buffer[:0], keyBuffer[:0]
	add := func() {
		const longKey = 64 << 10
		value, kind := r.value()
		if key = append(append(append(key, byte(kind)), value...), 0); len(key) > longKey {
			r.weigh(ofTags, times(bufferWeight, len(value)+2))
		}
		number, err := strconv.ParseFloat(string(value), 64)
		switch {
		case len(list) == maxListLength:
			r.err = errLongList
		case kind == '"':
			list = append(list, Tag{Name: r.term(string(value))})
		case kind == '0' && err == nil:
			list = append(list, Tag{Number: int64(number)})
		case kind != 'n':
			p.add("tags holds something other than numbers and strings")
		}
	}
	if !r.elements(add) {
		add()
	}
	shared, known := r.tagLists[string(key)]
	if !known {
		r.weigh(ofTags, mapItemWeight+times(listItemWeight, len(list))+times(bufferWeight, len(key)))
		shared = append([]Tag(nil), list...)
		r.tagLists[string(key)] = shared
	}
	return shared
}
