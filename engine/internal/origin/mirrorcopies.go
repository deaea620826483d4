package origin

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"

	"downloader/fetch"
	"downloader/internal/address"
	"downloader/internal/content"
)

// A mirror's databases are unedited, so a file of its own lists its compressed copies.
const (
	CopiesName = "compressed.txt"
	CopySuffix = ".zst" // after the name of the object
)

// Copies are the sizes of compressed copies, by object. 0 says that one would save too little.
type Copies map[content.Sum]int64

// ReadCopies passes over what it cannot read, which costs only a longer download.
func ReadCopies(list io.Reader) Copies {
	copies := Copies{}
	for lines := bufio.NewScanner(list); lines.Scan(); {
		var sum content.Sum
		digits, number, _ := strings.Cut(strings.TrimSpace(lines.Text()), " ")
		if size, err := strconv.ParseInt(number, 10, 64); err == nil && sum.UnmarshalText([]byte(digits)) == nil {
			copies[sum] = size
		}
	}
	return copies
}

// Encode gives a line to each: the object's MD5, a space and the size.
func (c Copies) Encode() (list []byte) {
	for _, sum := range slices.SortedFunc(maps.Keys(c), func(a, b content.Sum) int { return slices.Compare(a[:], b[:]) }) {
		list = fmt.Appendf(list, "%s %d\n", sum, c[sum])
	}
	return list
}

type lazyCopies struct {
	once   sync.Once
	copies Copies
}

// mirrorsCopies asks once, and only a mirror on the network: from a disk, decoding would cost more than it saves.
func (o Origin) mirrorsCopies(ctx context.Context) Copies {
	if !strings.HasPrefix(o.mirror, "http") {
		return nil
	}
	o.copies.once.Do(func() {
		const longest = 16 << 20
		request := fetch.Request{URL: o.mirror + CopiesName, Reach: address.Local, Impatient: true}
		list, _, _ := o.Client.ReadAll(ctx, request, longest) // A mirror need not have one.
		o.copies.copies = ReadCopies(bytes.NewReader(list))
	})
	return o.copies.copies
}
