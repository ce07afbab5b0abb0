import hydra

import mgas_nevergrad  # noqa: F401 (it registers the optimizer)


@hydra.main(config_path=".", config_name="config")
def loss(config):
    return (config.x - 2) ** 2


loss()
