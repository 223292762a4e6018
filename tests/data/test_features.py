import numpy as np
import pytest

from snekhorn.study.stages.features import resnet_features


@pytest.mark.slow
def test_features_are_the_networks_pooled_output_for_normalised_images(tmp_path, monkeypatch):
    torch = pytest.importorskip("torch")
    pytest.importorskip("transformers")
    from transformers import ResNetConfig, ResNetModel
    from transformers.image_utils import IMAGENET_DEFAULT_MEAN, IMAGENET_DEFAULT_STD

    network = ResNetModel(ResNetConfig(embedding_size=4, hidden_sizes=[8, 16], depths=[1, 1])).eval()
    network.save_pretrained(tmp_path)
    images = np.random.default_rng(0).random((53, 3, 16, 16))  # more than one batch
    mean, std = np.reshape([IMAGENET_DEFAULT_MEAN, IMAGENET_DEFAULT_STD], (2, 3, 1, 1))
    with torch.no_grad():
        expected = network(torch.tensor((images - mean) / std).float()).pooler_output.flatten(1).numpy()
    features = resnet_features(images.reshape(53, -1), str(tmp_path), size=16, device=None)
    np.testing.assert_allclose(features, expected, rtol=1e-3, atol=1e-4)
    assert not np.allclose(resnet_features(images, str(tmp_path), size=32), expected, rtol=1e-3, atol=1e-4)

    # No CPU has TF32, so only the setting under which the network runs can be seen.
    operations, seen, forward = (torch.backends.cudnn.conv, torch.backends.cuda.matmul), [], ResNetModel.forward

    def watched(*arguments):
        seen.extend(operation.fp32_precision for operation in operations)
        return forward(*arguments)

    monkeypatch.setattr(ResNetModel, "forward", watched)
    resnet_features(images[:1], str(tmp_path), size=16)
    assert seen == ["ieee", "ieee"] and torch.backends.cudnn.allow_tf32

    (tmp_path / "model.safetensors").unlink()
    with pytest.raises(OSError, match="cannot load the ResNet"):
        resnet_features(images, str(tmp_path))


@pytest.mark.parametrize(("images", "cause"), [(np.zeros((2, 50)), "shape"), (np.full((2, 48), 255), "divide")])
def test_images_of_the_wrong_shape_or_range_are_refused(images, cause):
    with pytest.raises(ValueError, match=cause):
        resnet_features(images)
