// Package versions reads and compares the versions of packages: dotted numbers for extensions and
// Edgeless plugins, and SemVer with ranges for second-generation Edgeless packages.
package versions

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// A Dotted is one to four numbers. It has zeros for the numbers that were left out.
type Dotted [4]uint64

// ParseDotted reads a version such as 1.0.32.
func ParseDotted(text string) (v Dotted, err error) {
	for i, part := range strings.SplitN(text, ".", len(v)) {
		if v[i], err = strconv.ParseUint(part, 10, 32); err != nil {
			return v, fmt.Errorf("%.40q is not one to four numbers with dots between", text)
		}
	}
	return v, nil
}

// DottedLess reports whether a is an earlier version than b. What does not parse is neither.
func DottedLess(a, b string) bool {
	x, errX := ParseDotted(a)
	y, errY := ParseDotted(b)
	return errX == nil && errY == nil && slices.Compare(x[:], y[:]) < 0
}
