// Package dotted reads the versions of extensions and Edgeless plugins: one to four numbers.
package dotted

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// A Version has zeros for the numbers that were left out.
type Version [4]uint64

// Parse reads a version such as 1.0.32.
func Parse(text string) (v Version, err error) {
	for i, part := range strings.SplitN(text, ".", len(v)) {
		if v[i], err = strconv.ParseUint(part, 10, 32); err != nil {
			return v, fmt.Errorf("%.40q is not one to four numbers with dots between", text)
		}
	}
	return v, nil
}

// Less reports whether a is an earlier version than b. What does not parse is neither.
func Less(a, b string) bool {
	x, errX := Parse(a)
	y, errY := Parse(b)
	return errX == nil && errY == nil && slices.Compare(x[:], y[:]) < 0
}
