package api

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"time"

	"segue/internal/machine/wholefile"
)

// The files that the API keeps in the state directory.
const (
	AdminTokenFile    = "admin.token"
	readOnlyTokenFile = "read-only.token"
	CertificateFile   = "api.crt"
	keyFile           = "api.key"
)

const certificateYears = 20

// Fingerprint returns the SHA-256 of a certificate in DER, by which a client can pin it.
func Fingerprint(certificate []byte) string {
	digest := sha256.Sum256(certificate)
	return hex.EncodeToString(digest[:])
}

// certificate returns the one given, or else the router's own, which it makes the first time.
func (s *server) certificate() (tls.Certificate, error) {
	if s.TLSCert != "" {
		return tls.LoadX509KeyPair(s.TLSCert, s.TLSKey)
	}
	certificatePath, keyPath := filepath.Join(s.StateDir, CertificateFile), filepath.Join(s.StateDir, keyFile)
	if _, err := os.Stat(certificatePath); errors.Is(err, fs.ErrNotExist) {
		if err := selfSign(certificatePath, keyPath, slices.Concat(s.Addresses, s.GNMI)); err != nil {
			return tls.Certificate{}, fmt.Errorf("make a certificate: %w", err)
		}
	}
	certificate, err := tls.LoadX509KeyPair(certificatePath, keyPath)
	if err != nil {
		err = fmt.Errorf("%w: remove %s to get a new certificate", err, certificatePath)
	}
	return certificate, err
}

func selfSign(certificatePath, keyPath string, listeners []string) error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: "Segue API"},
		NotBefore: time.Now().AddDate(0, 0, -1), NotAfter: time.Now().AddDate(certificateYears, 0, 0),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
		BasicConstraintsValid: true,
	}
	template.DNSNames, template.IPAddresses = ownNames(listeners)
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return err
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return err
	}
	if err := wholefile.Write(keyPath, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}), 0o600); err != nil {
		return err
	}
	return wholefile.Write(certificatePath, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), 0o644)
}

// ownNames returns all by which a client may know this machine.
func ownNames(listeners []string) (names []string, addresses []net.IP) {
	names = []string{"localhost"}
	if name, err := os.Hostname(); err == nil {
		names = append(names, name)
	}
	for _, listener := range listeners {
		if host, _, err := net.SplitHostPort(listener); err == nil && host != "" && host != "unix" && net.ParseIP(host) == nil {
			names = append(names, host)
		}
	}
	own, _ := net.InterfaceAddrs()
	for _, address := range own {
		if network, ok := address.(*net.IPNet); ok {
			addresses = append(addresses, network.IP)
		}
	}
	return names, addresses
}
