package coretest

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"os"
	"slices"
	"time"
)

// WriteCertificate writes a self-signed certificate and its key to one file, and returns a client's settings that trust it.
func WriteCertificate(path string) (*tls.Config, error) {
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	self := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), DNSNames: []string{"dns.example.org"}}
	signed, err := x509.CreateCertificate(rand.Reader, self, self, public, private)
	if err != nil {
		return nil, err
	}
	key, err := x509.MarshalPKCS8PrivateKey(private)
	if err != nil {
		return nil, err
	}
	both := slices.Concat(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))
	trust := &tls.Config{ServerName: self.DNSNames[0], RootCAs: x509.NewCertPool()}
	trust.RootCAs.AppendCertsFromPEM(both)
	return trust, os.WriteFile(path, both, 0o600)
}
