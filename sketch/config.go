package sketch

import (
	"cmp"
	"fmt"
)

const (
	maxKeys         = 1 << 20
	maxBuckets      = 1 << 16
	maxKeyBytes     = 1 << 16
	maxTableBytes   = 1 << 30
	defaultKeyBytes = 255
)

// Config sizes a Sketch, which takes about Keys * (4*Buckets + KeyBytes + 100)
// bytes. Keys * (4*Buckets + KeyBytes) may be at most 1 GiB.
type Config struct {
	// Keys is the paper's k: how many keys the sample holds, from 1 to 1,048,576.
	// A key that has a share s of the total weight is in it with probability at
	// least 1-(1-s)^Keys. About 1/Keys of the total may pass before it enters.
	Keys int

	// Buckets is the paper's l, from 2 to 65,536. A distinct count's relative
	// error is at most about 1/sqrt(2*Buckets).
	Buckets int

	// Rho, from 0 to 1, is the weight of each element, repeated or not, where a
	// distinct subkey weighs 1. At 0 the sketch is Integrated dwsHH, and above
	// that cwsHH.
	Rho float64

	// KeyBytes is how much of each key's text is kept, up to 65,536; 0 means 255.
	// Longer keys are reported cut but still counted apart, since a key's
	// identity is its 64-bit hash.
	KeyBytes int

	// Secret keys the hash and seeds cwsHH's draws; 0 means a random one.
	Secret Secret
}

func (c Config) withDefaults() Config {
	c.KeyBytes = cmp.Or(c.KeyBytes, defaultKeyBytes)
	c.Secret = c.Secret.orRandom()
	return c
}

func (c Config) check() error {
	if err := cmp.Or(
		checkRange("keys", c.Keys, 1, maxKeys),
		checkRange("buckets", c.Buckets, 2, maxBuckets),
		checkRange("rho", c.Rho, 0, 1),
		checkRange("key bytes", c.KeyBytes, 0, maxKeyBytes),
	); err != nil {
		return err
	}
	if size := int64(c.Keys) * int64(4*c.Buckets+c.KeyBytes); size > maxTableBytes {
		return fmt.Errorf("sketch: %d keys with %d buckets and %d bytes of text each need %d bytes, more than 1 GiB",
			c.Keys, c.Buckets, c.KeyBytes, size)
	}
	return nil
}

func checkRange[T int | float64](name string, value, low, high T) error {
	if value >= low && value <= high { // false for NaN
		return nil
	}
	return fmt.Errorf("sketch: %s must be from %v to %v, not %v", name, low, high, value)
}
