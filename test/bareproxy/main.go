// Command bareproxy is the standard library's reverse proxy with a pool of
// connections and nothing else: bareproxy LISTEN UPSTREAM. The benchmarks compare refit's with it.
package main

import (
	"log"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
)

func main() {
	upstream, err := url.Parse(os.Args[2])
	if err != nil {
		log.Fatal(err)
	}
	proxy := httputil.NewSingleHostReverseProxy(upstream)
	proxy.Transport = &http.Transport{MaxIdleConnsPerHost: 1024}
	log.Fatal(http.ListenAndServe(os.Args[1], proxy))
}
