import hydra
from hydra.utils import execution_whitelist


@hydra.main(config_path=".", config_name="config")
def loss(config):
    return (config.x - 2) ** 2


with execution_whitelist("mgas_optuna.MGASSampler"):
    loss()
