from tools.flink import Cluster
from tools.serving import serve

serve("Flink", Cluster, 8081)
