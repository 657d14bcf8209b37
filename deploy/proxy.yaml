# The config of refit proxy. Put this line in /etc/refit/proxy.env:
#   REFIT_TOKEN=<the content of the daemon's /var/lib/refit/nats-proxy.token>
listen: 127.0.0.1:8080
upstream: http://127.0.0.1:3000
group: shop
state_dir: /var/lib/refit-proxy
nats:
  url: nats://127.0.0.1:4222
  token: ${REFIT_TOKEN}
http:
  listen: 127.0.0.1:7071 # /metrics
# health_path: /healthz
# sessions:
#   cookie: sid
#   replay: [POST /login, POST /cart]
#   end: [POST /logout, POST /checkout]
