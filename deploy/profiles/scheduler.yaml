# A Dask scheduler that is already running. For TLS, give a tls:// address and:
#   tls: {ca: ca.pem, cert: client.pem, key: client.key}
address: tcp://scheduler.example.org:8786
