package versions

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// CheckPlugin validates the version of a first-generation Edgeless plugin.
func CheckPlugin(version string) error {
	if pluginNumbers(version) == nil {
		return fmt.Errorf("%.40q is not numbers with dots between", version)
	}
	return nil
}

// ComparePlugins orders two versions as Edgeless Hub does: they may have any number of parts,
// and a hyphen counts as a dot. A version that does not parse comes before all that do.
func ComparePlugins(a, b string) int {
	return slices.CompareFunc(pluginNumbers(a), pluginNumbers(b), func(x, y string) int {
		return cmp.Or(cmp.Compare(len(x), len(y)), strings.Compare(x, y))
	})
}

// pluginNumbers drops leading zeros, and parts at the end that are zero.
// The numbers stay text, as a timestamp can be too large for an integer.
func pluginNumbers(version string) []string {
	numbers := strings.Split(strings.ReplaceAll(version, "-", "."), ".")
	for i, number := range numbers {
		if number == "" || strings.Trim(number, "0123456789") != "" {
			return nil
		}
		numbers[i] = strings.TrimLeft(number, "0")
	}
	for len(numbers) > 1 && numbers[len(numbers)-1] == "" {
		numbers = numbers[:len(numbers)-1]
	}
	return numbers
}
