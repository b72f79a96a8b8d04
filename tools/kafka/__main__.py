from tools.kafka import Broker
from tools.serving import serve

serve("Kafka", Broker, 9092)
