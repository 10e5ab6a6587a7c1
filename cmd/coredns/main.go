// Command coredns is stock CoreDNS with the watertight plugin.
package main

import (
	_ "github.com/coredns-watertight/watertight"

	_ "github.com/coredns/coredns/core/plugin"
	"github.com/coredns/coredns/coremain"
	// Mozilla's root certificates, used only where the system has none, as in the image.
	_ "golang.org/x/crypto/x509roots/fallback"
)

func main() {
	coremain.Run()
}
