# The config of refit serve. Put secrets in /etc/refit/refit.env, as NAME=value.
state_dir: /var/lib/refit
migrations_dir: /etc/refit/migrations
hooks_dir: /etc/refit/hooks
databases:
  # shop: ${SHOP_URL}
nats:
  listen: 127.0.0.1:4222 # its tokens are generated in state_dir
http:
  listen: 127.0.0.1:7070 # the dashboard and /metrics; its token is generated in state_dir
