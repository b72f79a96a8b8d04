from tools.alertmanager import Alertmanager
from tools.serving import serve

serve("Alertmanager", Alertmanager, 9093)
