package rig

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"net"
	"os"
	"path/filepath"
	"time"
)

// WriteCertificate makes cert.pem and key.pem, self-signed for the loopback address.
func WriteCertificate(dir string) error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	private, keyErr := x509.MarshalPKCS8PrivateKey(key)
	return errors.Join(err, keyErr,
		os.WriteFile(filepath.Join(dir, "cert.pem"), pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), 0o600),
		os.WriteFile(filepath.Join(dir, "key.pem"), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}), 0o600))
}

// TLS is a setting that gives a server a certificate. PostgreSQL then wants it,
// and a password, from every user but the superuser.
const TLS = "TLS"

// Certificate is the file of a server that has TLS.
func (s *Server) Certificate() string { return filepath.Join(s.dir, "cert.pem") }

func (s *Server) secure() (settings []string, err error) {
	key, rules := filepath.Join(s.dir, "key.pem"), filepath.Join(s.dir, "hba")
	err = errors.Join(WriteCertificate(s.dir), os.WriteFile(rules, []byte("host all postgres all trust\nhostssl all all all scram-sha-256\n"), 0o600))
	for _, path := range []string{key, rules, s.Certificate()} {
		if s.account != nil {
			err = errors.Join(err, os.Chown(path, int(s.account.Uid), int(s.account.Gid)))
		}
	}
	if s.Kind == Postgres {
		return []string{"ssl=on", "ssl_cert_file=" + s.Certificate(), "ssl_key_file=" + key, "hba_file=" + rules}, err
	}
	return []string{"ssl-cert=" + s.Certificate(), "ssl-key=" + key}, err
}
