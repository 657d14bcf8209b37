package mysql

import (
	mysqldriver "github.com/go-sql-driver/mysql"

	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// spellings gives refit's name for each URL parameter, by the lowercase name without - and _ that some client has for it.
var spellings = map[string]string{
	"socket": "socket", "unixsocket": "socket", "tls": "ssl-mode", "sslmode": "ssl-mode", "ssl": "ssl-mode", "usessl": "ssl-mode",
	"sslca": "ssl-ca", "sslrootcert": "ssl-ca", "sslcert": "ssl-cert", "sslkey": "ssl-key",
	"timeout": "timeout", "connecttimeout": "timeout", "defaultsfile": "defaults-file", "readdefaultfile": "defaults-file",
	"timezone": "time-zone", "connectiontimezone": "time-zone",
	// These say how an application's driver shows values, and refit shows none.
	"charset": "", "collation": "", "parsetime": "", "loc": "",
}

// Config reads a mysql:// URL. What it leaves out may come from an option file.
func Config(address *url.URL) (*mysqldriver.Config, error) {
	given := map[string]string{}
	for key, values := range address.Query() {
		name, known := spellings[strings.NewReplacer("-", "", "_", "").Replace(strings.ToLower(key))]
		if !known {
			return nil, fmt.Errorf("the database URL has a parameter %q that refit cannot use; it takes socket, ssl-mode, ssl-ca, ssl-cert, ssl-key, timeout, time-zone and defaults-file", key)
		}
		given[name] = values[0]
	}
	file, err := readOptions(given["defaults-file"])
	if err != nil {
		return nil, err
	}
	config := mysqldriver.NewConfig()
	config.User, config.Net, config.Addr = cmp.Or(address.User.Username(), file["user"]), "tcp", net.JoinHostPort(address.Hostname(), cmp.Or(address.Port(), "3306"))
	password, set := address.User.Password()
	if config.Passwd = password; !set && cmp.Or(file["user"], config.User) == config.User {
		config.Passwd = file["password"]
	}
	if !set && config.Passwd == "" {
		config.Passwd = os.Getenv("MYSQL_PWD")
	}
	if given["socket"] != "" {
		config.Net, config.Addr = "unix", given["socket"]
	}
	if config.DBName = strings.TrimPrefix(address.Path, "/"); config.DBName == "" {
		return nil, errors.New("the database URL names no database; end it with /name")
	}
	timeout := cmp.Or(given["timeout"], "10")
	if strings.Trim(timeout, "0123456789") == "" {
		timeout += "s"
	}
	if config.Timeout, err = time.ParseDuration(timeout); err != nil {
		return nil, errors.New("the database URL's timeout is no duration; write one such as 10s")
	}
	if zone := strings.Trim(given["time-zone"], "'"); zone != "" { // a plus in a URL reads as a space
		config.Params = map[string]string{"time_zone": text(strings.ReplaceAll(zone, " ", "+"))}
	}
	config.ClientFoundRows = true
	config.MaxAllowedPacket = 1 << 30 // leave the limit to the server
	config.Logger = &mysqldriver.NopLogger{}
	return config, secure(config, address.Hostname(), func(name string) string { return cmp.Or(given[name], file[name]) })
}

// readOptions reads the client's part of an option file, by default ~/.my.cnf if there is one.
func readOptions(path string) (map[string]string, error) {
	home, _ := os.UserHomeDir()
	data, err := os.ReadFile(cmp.Or(path, filepath.Join(home, ".my.cnf")))
	if err != nil && path != "" {
		return nil, fmt.Errorf("the database URL's defaults-file cannot be read: %w; check the path and its rights", err)
	}
	options, ours := map[string]string{}, false
	for line := range strings.Lines(strings.TrimPrefix(string(data), "\ufeff")) {
		name, value, _ := strings.Cut(line, "=")
		switch name, value = strings.ToLower(strings.TrimSpace(name)), strings.TrimSpace(value); {
		case strings.HasPrefix(name, "["):
			ours = strings.HasPrefix(name, "[client]") || strings.HasPrefix(name, "[refit]")
		case ours:
			options[strings.ReplaceAll(name, "_", "-")] = optionValue(value)
		}
	}
	return options, nil
}

// optionValue takes off quotes or a comment.
func optionValue(value string) string {
	if end := strings.LastIndex(value, value[:min(1, len(value))]); end > 0 && strings.ContainsAny(value[:1], `"'`) {
		value = value[1:end]
	} else {
		value, _, _ = strings.Cut(value, "#")
		value = strings.TrimSpace(value)
	}
	return strings.NewReplacer(`\\`, `\`, `\"`, `"`, `\'`, `'`, `\s`, " ", `\t`, "\t").Replace(value)
}

// secure follows the modes of MySQL's own client.
func secure(config *mysqldriver.Config, host string, option func(string) string) (err error) {
	settings := &tls.Config{ServerName: host, MinVersion: tls.VersionTLS12}
	mode := strings.ReplaceAll(strings.ToLower(option("ssl-mode")), "_", "-")
	if path := option("ssl-ca"); path != "" {
		authority, err := os.ReadFile(path)
		if settings.RootCAs = x509.NewCertPool(); !settings.RootCAs.AppendCertsFromPEM(authority) {
			return fmt.Errorf("ssl-ca gives no certificate: %w; name a readable PEM file", cmp.Or(err, errors.New(path+" has none")))
		}
		mode = cmp.Or(mode, "verify-ca")
	}
	if path := option("ssl-cert"); path != "" {
		pair, err := tls.LoadX509KeyPair(path, cmp.Or(option("ssl-key"), path))
		if err != nil {
			return fmt.Errorf("ssl-cert and ssl-key cannot be used: %w; name readable PEM files", err)
		}
		settings.Certificates, mode = []tls.Certificate{pair}, cmp.Or(mode, "required")
	}
	switch mode {
	case "", "false", "0", "disabled", "disable":
		return nil
	case "true", "1", "verify-identity", "verify-full":
	case "preferred", "prefer":
		settings.InsecureSkipVerify, config.AllowFallbackToPlaintext = true, true
	case "required", "require", "skip-verify":
		settings.InsecureSkipVerify = true
	case "verify-ca":
		settings.InsecureSkipVerify, settings.VerifyConnection = true, func(c tls.ConnectionState) error {
			chain := x509.VerifyOptions{Roots: settings.RootCAs, Intermediates: x509.NewCertPool()}
			for _, certificate := range c.PeerCertificates[1:] {
				chain.Intermediates.AddCert(certificate)
			}
			_, err := c.PeerCertificates[0].Verify(chain)
			return err
		}
	default:
		return fmt.Errorf("there is no ssl-mode %q; use disabled, preferred, required, verify-ca or verify-identity", mode)
	}
	config.TLS = settings
	return nil
}
